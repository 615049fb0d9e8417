# For Lark, set api_url to https://open.larksuite.com.
ephemeral "authtoken_custom" "main" {
  secrets = { app_secret = var.app_secret }
  request = {
    url  = "${var.api_url}/open-apis/auth/v3/tenant_access_token/internal"
    json = { app_id = var.app_id, app_secret = "{{ .secrets.app_secret }}" }
  }
  response = {
    token         = "tenant_access_token"
    expires_in    = "expire"
    success       = { code = "0" }
    error_message = "msg"
  }
}
