ephemeral "authtoken_oauth2" "okta" {
  token_url          = "https://example.okta.com/oauth2/v1/token"
  client_id          = "my-client-id"
  private_key_pem    = var.private_key
  assertion_audience = "endpoint"
  scopes             = ["okta.users.read"]
  dpop               = true
  relay              = { upstream = "https://example.okta.com/api/v1" }
}
