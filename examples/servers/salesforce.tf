ephemeral "authtoken_oauth2" "salesforce" {
  token_url          = "https://login.salesforce.com/services/oauth2/token"
  grant_type         = "jwt_bearer"
  client_id          = "my-consumer-key"
  private_key_pem    = var.private_key
  assertion_subject  = "terraform@example.com"
  assertion_audience = "https://login.salesforce.com"
  ttl                = "15m"
  relay              = { upstream = "{{ .values.instance_url }}/services/data/v60.0" }
}
