about = {
  product         = "Node-RED"
  base_url        = "https://nodered.example.com:1880"
  vars            = { username = "terraform" }
  evidence        = "server"
  checked_against = "Node-RED 4.1, from npm"
  notes           = "For a user who may only read, set `vars.scope` to `read`."
}

vars = { scope = "*" }
request = {
  url  = "/auth/token"
  form = { client_id = "node-red-admin", grant_type = "password", scope = "{{ .vars.scope }}", username = "{{ .vars.username }}", password = "{{ .secrets.password }}" }
}
response = { token = "access_token", expires_in = "expires_in", error_message = "error_description" }
revoke = {
  url     = "/auth/revoke"
  form    = { token = "{{ .access_token }}" }
  headers = { Authorization = "Bearer {{ .access_token }}" }
}
