ephemeral "authtoken_babelbird" "main" {
  base_url      = var.base_url # https://drive.example.com
  client_id     = var.client_id
  client_secret = var.client_secret
  redirect_uri  = var.redirect_uri

  # Until someone has signed in, a plan prints the command that does so.
  login = "main"
}
