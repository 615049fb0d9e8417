ephemeral "authtoken_oauth2" "google" {
  private_key_pem = var.service_account_json
  scopes          = ["https://www.googleapis.com/auth/cloud-platform"]
}
