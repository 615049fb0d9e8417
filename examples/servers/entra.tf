ephemeral "authtoken_oauth2" "entra" {
  issuer                    = "https://login.microsoftonline.com/example.onmicrosoft.com/v2.0"
  client_id                 = "my-application-id"
  private_key_pem           = var.private_key
  assertion_certificate_pem = var.certificate
  assertion_audience        = "endpoint"
  signing_algorithm         = "PS256"
  scopes                    = ["https://graph.microsoft.com/.default"]
}
