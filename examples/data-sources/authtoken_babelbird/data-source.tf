# The secret comes from the provider block, or from AUTHTOKEN_BABELBIRD_CLIENT_SECRET.
data "authtoken_babelbird" "main" {
  base_url  = var.base_url
  client_id = var.client_id
  login     = "main"
}
