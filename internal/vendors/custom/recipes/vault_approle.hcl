about = {
  product         = "HashiCorp Vault and OpenBao, by AppRole"
  base_url        = "https://vault.example.com:8200"
  vars            = { role_id = "my-role-id" }
  evidence        = "source"
  checked_against = "hvac/hvac"
  inferred        = "that a dead token gets HTTP 403 with \"invalid token\""
  notes           = "Revoking the token also ends the leases that it made; set `revoke_on_close = false` to keep them."
}

vars = { mount = "approle" }
request = {
  url  = "/v1/auth/{{ .vars.mount }}/login"
  json = { role_id = "{{ .vars.role_id }}", secret_id = "{{ .secrets.secret_id }}" }
}
response = { token = "auth.client_token", expires_in = "auth.lease_duration", error_message = "errors.0" }
carry    = { header = "X-Vault-Token" }
# A policy's denial is HTTP 403 too, and no new token cures it.
refused_when = [{ status = 403, body = { "@match:(invalid token)" = "invalid token" } }]
revoke       = { url = "/v1/auth/token/revoke-self", headers = { X-Vault-Token = "{{ .access_token }}" } }
