about = {
  product         = "Ubiquiti UniFi OS"
  base_url        = "https://unifi.example.com"
  vars            = { username = "terraform" }
  evidence        = "source"
  checked_against = "Kane610/aiounifi"
  inferred        = "the logout"
  notes           = "Use a local account with no second factor."
}

request = {
  url  = "/api/auth/login"
  json = { username = "{{ .vars.username }}", password = "{{ .secrets.password }}" }
}
response = { token_header = "x-csrf-token", error_message = "message" }
carry    = { cookies = true, headers = { x-csrf-token = "{{ .access_token }}" } }
revoke   = { url = "/api/auth/logout", headers = { x-csrf-token = "{{ .access_token }}" } }
