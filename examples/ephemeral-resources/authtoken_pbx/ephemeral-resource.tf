ephemeral "authtoken_pbx" "main" {
  base_url      = var.base_url # https://pbx.example.com:8088
  client_id     = var.client_id
  client_secret = var.client_secret

  # For a unit with a self-signed certificate.
  http = { tls_fingerprint_sha256 = var.fingerprint }
}
