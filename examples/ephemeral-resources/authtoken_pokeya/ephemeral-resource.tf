ephemeral "authtoken_pokeya" "main" {
  base_url    = var.base_url # https://api.example.com
  app_id      = var.app_id
  app_secret  = var.app_secret
  auth_scheme = "bearer"
}
