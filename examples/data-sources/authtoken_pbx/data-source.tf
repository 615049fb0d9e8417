# Secrets come from the provider block, or from AUTHTOKEN_PBX_CLIENT_SECRET.
data "authtoken_pbx" "main" {
  base_url  = var.base_url
  client_id = var.client_id
}
