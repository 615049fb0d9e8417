# The timestamp must be a JSON number, so this writes the body itself and quotes with `json`.
ephemeral "authtoken_custom" "main" {
  secrets = { app_key = var.app_key, app_secret = var.app_secret }
  request = {
    url  = "${var.base_url}/apim-token-service/v2.0/token/get"
    body = <<-JSON
      {
        "appKey": {{ json .secrets.app_key }},
        "timestamp": {{ .unix_ms }},
        "encryption": "{{ concat .secrets.app_key .unix_ms .secrets.app_secret | sha256 | hex }}"
      }
    JSON
  }
  response = { token = "data.accessToken", expires_in = "data.expire", error_message = "msg" }
  carry    = { header = "apim-accesstoken" }
}
