ephemeral "authtoken_custom" "main" {
  secrets = { key = var.private_key }
  request = {
    url = "${var.api_url}/app/installations/${var.installation_id}/access_tokens"
    headers = {
      Authorization = "Bearer {{ jwt `RS256` .secrets.key `iss` `${var.app_id}` `iat` (add .unix -60) `exp` (add .unix 540) }}"
    }
  }
  revoke = {
    method  = "DELETE"
    url     = "${var.api_url}/installation/token"
    headers = { Authorization = "Bearer {{ .access_token }}" }
  }
  response = { token = "token", expires_at = "expires_at", error_message = "message" }
}
