request = {
  url  = "/auth/token"
  form = { client_id = "node-red-admin", grant_type = "password", scope = "*", username = "{{ .vars.username }}", password = "{{ .secrets.password }}" }
}
response = { token = "access_token", expires_in = "expires_in" }
revoke = {
  url     = "/auth/revoke"
  form    = { token = "{{ .access_token }}" }
  headers = { Authorization = "Bearer {{ .access_token }}" }
}
