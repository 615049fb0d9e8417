# Secrets come from the provider block, or from AUTHTOKEN_VBOT_PASSWORD.
data "authtoken_vbot" "main" {
  base_url = var.base_url
  username = var.username
}
