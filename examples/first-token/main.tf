terraform {
  required_providers {
    authtoken = { source = "authtoken/authtoken" }
  }
}

variable "api_url" { type = string }

# It logs in with the AUTHTOKEN_VBOT_* variables.
ephemeral "authtoken_vbot" "main" {}

resource "terraform_data" "call" {
  provisioner "local-exec" {
    command = "curl --fail --silent --noproxy 127.0.0.1 -H \"Authorization: $AUTH\" -o reply.json \"$API/ping\""
    environment = {
      API  = var.api_url
      AUTH = ephemeral.authtoken_vbot.main.authorization_header
    }
  }
}
