# Secrets come from the provider block, or from AUTHTOKEN_ENOS_APP_SECRET.
data "authtoken_enos" "main" {
  base_url = var.base_url
  app_key  = var.app_key
}
