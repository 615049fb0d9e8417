about = {
  product         = "Cisco Secure Firewall Management Center"
  base_url        = "https://fmc.example.com"
  vars            = { username = "terraform" }
  evidence        = "source"
  checked_against = "netascode/go-fmc"
  inferred        = "the logout, the life of 30 minutes and the limit of three refreshes"
  notes           = "API paths hold the domain's ID. With `relay = { upstream = \"/api/fmc_config/v1/domain/{{ .values.domain_uuid }}\" }` the consumer need not know it."
}

request = {
  url     = "/api/fmc_platform/v1/auth/generatetoken"
  headers = { Authorization = "Basic {{ concat .vars.username `:` .secrets.password | base64 }}" }
}
refresh = {
  url     = "/api/fmc_platform/v1/auth/refreshtoken"
  headers = { X-auth-access-token = "{{ .access_token }}", X-auth-refresh-token = "{{ .refresh_token }}" }
}
response = {
  token_header  = "X-auth-access-token"
  refresh_token = "@header:X-auth-refresh-token"
  ttl           = "30m"
  values        = { domain_uuid = "@header:DOMAIN_UUID" }
}
carry = { header = "X-auth-access-token" }
revoke = {
  url     = "/api/fmc_platform/v1/auth/revokeaccess"
  headers = { X-auth-access-token = "{{ .access_token }}" }
}
