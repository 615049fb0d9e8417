ephemeral "authtoken_custom" "main" {
  secrets = { app_secret = var.app_secret }
  request = {
    url  = "${var.api_url}/v1.0/oauth2/accessToken"
    json = { appKey = var.app_id, appSecret = "{{ .secrets.app_secret }}" }
  }
  response = {
    token         = "accessToken"
    expires_in    = "expireIn"
    error_message = "message"
  }
  carry = { header = "x-acs-dingtalk-access-token" }
}
