about = {
  product         = "Tableau, by personal access token"
  base_url        = "https://tableau.example.com"
  vars            = { token_name = "terraform" }
  evidence        = "source"
  checked_against = "tableau/server-client-python"
  inferred        = "the JSON form of the calls and the field with the life, which come from other clients, and the life of 2 hours where none is stated"
}

vars = { api_version = "3.19", site = "" }
request = {
  url  = "/api/{{ .vars.api_version }}/auth/signin"
  json = { credentials = { personalAccessTokenName = "{{ .vars.token_name }}", personalAccessTokenSecret = "{{ .secrets.token_secret }}", site = { contentUrl = "{{ .vars.site }}" } } }
}
response = {
  token         = "credentials.token"
  expires_in    = "credentials.estimatedTimeToExpiration"
  ttl           = "2h"
  values        = { site_id = "credentials.site.id" }
  error_message = "error.detail"
}
carry  = { header = "X-Tableau-Auth" }
revoke = { url = "/api/{{ .vars.api_version }}/auth/signout", headers = { X-Tableau-Auth = "{{ .access_token }}" } }
