about = {
  product         = "Infoblox NIOS (WAPI)"
  base_url        = "https://grid.example.com"
  vars            = { username = "terraform" }
  evidence        = "source"
  checked_against = "infobloxopen/infoblox-client and infobloxopen/infoblox-go-client"
  inferred        = "that `userprofile` serves as the login call"
}

vars = { wapi_version = "2.9" }
request = {
  method  = "GET"
  url     = "/wapi/v{{ .vars.wapi_version }}/userprofile"
  headers = { Authorization = "Basic {{ concat .vars.username `:` .secrets.password | base64 }}" }
}
response = { token_cookie = "ibapauth", error_message = "text" }
carry    = { cookies = true }
revoke   = { url = "/wapi/v{{ .vars.wapi_version }}/logout" }
