provider "authtoken" {
  # Defaults for every authtoken_pbx block. The secret is in AUTHTOKEN_PBX_CLIENT_SECRET.
  pbx = {
    base_url  = var.base_url
    client_id = var.client_id
    http      = { timeout = "1m" }
  }
}

ephemeral "authtoken_pbx" "main" {}
