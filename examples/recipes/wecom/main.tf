ephemeral "authtoken_custom" "main" {
  secrets = { corpsecret = var.app_secret }
  request = {
    method = "GET"
    url    = "${var.api_url}/cgi-bin/gettoken"
    query  = { corpid = var.app_id, corpsecret = "{{ .secrets.corpsecret }}" }
  }
  response = {
    token         = "access_token"
    expires_in    = "expires_in"
    success       = { errcode = "0" }
    error_message = "errmsg"
  }
  carry = { query = "access_token" }
}
