# Secrets come from the provider block, or from AUTHTOKEN_OAUTH2_CLIENT_SECRET.
data "authtoken_oauth2" "main" {
  issuer    = var.issuer
  client_id = var.client_id
}
