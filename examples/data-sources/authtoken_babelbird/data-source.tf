# Secrets come from the provider block, or from AUTHTOKEN_BABELBIRD_CLIENT_SECRET and AUTHTOKEN_BABELBIRD_CODE.
data "authtoken_babelbird" "main" {
  base_url  = var.base_url
  client_id = var.client_id
}
