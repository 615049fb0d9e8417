# A variable goes into a saved plan. AUTHTOKEN_CUSTOM_SECRETS, which takes JSON, does not.
provider "authtoken" {
  custom = { secrets = { app_secret = var.app_secret } }
}

# These templates go to state. The secrets that they name do not.
data "authtoken_custom" "main" {
  request = {
    url  = "${var.api_url}/v1.0/oauth2/accessToken"
    json = { appKey = var.app_id, appSecret = "{{ .secrets.app_secret }}" }
  }
  response = { token = "accessToken", expires_in = "expireIn" }
}
