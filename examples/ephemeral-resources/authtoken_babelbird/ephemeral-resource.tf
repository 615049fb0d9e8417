ephemeral "authtoken_babelbird" "main" {
  base_url      = var.base_url # https://drive.example.com
  client_id     = var.client_id
  client_secret = var.client_secret
  redirect_uri  = var.redirect_uri

  # Spent by the first run. Keep it here: later runs find their tokens by it.
  code = var.code
}
