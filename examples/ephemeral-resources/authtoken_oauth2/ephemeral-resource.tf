ephemeral "authtoken_oauth2" "main" {
  issuer          = var.issuer # https://login.example.com/realms/main
  client_id       = var.client_id
  client_secret   = var.client_secret
  scopes          = ["items:read", "items:write"]
  revoke_on_close = true
}
