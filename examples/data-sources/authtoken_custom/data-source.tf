# On a CLI that has no ephemeral variables, give the secrets as JSON in AUTHTOKEN_CUSTOM_SECRETS instead.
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
