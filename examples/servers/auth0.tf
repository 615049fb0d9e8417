ephemeral "authtoken_oauth2" "auth0" {
  token_url         = "https://example.auth0.com/oauth/token"
  client_id         = "my-client-id"
  client_secret     = var.client_secret
  client_auth       = "post"
  audience          = "https://example.auth0.com/api/v2/"
  reuse_across_runs = true
}
