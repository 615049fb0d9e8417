about = {
  product         = "Veeam Backup & Replication"
  base_url        = "https://backup.example.com:9419"
  vars            = { username = "terraform" }
  evidence        = "source"
  checked_against = "VeeamHub/veeam-ansible"
}

vars = { api_version = "1.1-rev0" }
request = {
  url     = "/api/oauth2/token"
  headers = { x-api-version = "{{ .vars.api_version }}" }
  form    = { grant_type = "password", username = "{{ .vars.username }}", password = "{{ .secrets.password }}" }
}
response = { token = "access_token", expires_in = "expires_in", error_message = "message" }
carry    = { headers = { Authorization = "Bearer {{ .access_token }}", x-api-version = "{{ .vars.api_version }}" } }
revoke = {
  url     = "/api/oauth2/logout"
  headers = { Authorization = "Bearer {{ .access_token }}", x-api-version = "{{ .vars.api_version }}" }
}
