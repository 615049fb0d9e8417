about = {
  product         = "Cisco Catalyst Center"
  base_url        = "https://dnac.example.com"
  vars            = { username = "terraform" }
  evidence        = "source"
  checked_against = "netascode/go-catalystcenter"
  inferred        = "the life of one hour"
  notes           = "There is no logout."
}

request = {
  url     = "/dna/system/api/v1/auth/token"
  headers = { Authorization = "Basic {{ concat .vars.username `:` .secrets.password | base64 }}" }
}
response = { token = "Token", ttl = "1h", error_message = "error" }
carry    = { header = "X-Auth-Token" }
