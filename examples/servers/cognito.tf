ephemeral "authtoken_oauth2" "cognito" {
  token_url     = "https://example.auth.eu-west-1.amazoncognito.com/oauth2/token"
  client_id     = "my-client-id"
  client_secret = var.client_secret
  scopes        = ["my-api/read"]
}
