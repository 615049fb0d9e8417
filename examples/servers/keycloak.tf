ephemeral "authtoken_oauth2" "keycloak" {
  issuer          = "https://keycloak.example.com/realms/my-realm"
  client_id       = "terraform"
  private_key_pem = var.private_key
  revoke_on_close = true
}
