# Secrets come from the provider block, or from AUTHTOKEN_POKEYA_APP_SECRET.
data "authtoken_pokeya" "main" {
  base_url = var.base_url
  app_id   = var.app_id
}
