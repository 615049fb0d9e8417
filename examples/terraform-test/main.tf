terraform {
  required_providers {
    authtoken = { source = "authtoken/authtoken" }
  }
}

variable "name" { type = string }

# Its address and credentials come from the environment.
ephemeral "authtoken_pbx" "main" {
  relay = {}
}

resource "terraform_data" "item" {
  input = var.name

  provisioner "local-exec" {
    command = "curl --fail --silent --noproxy 127.0.0.1 -H 'Content-Type: application/json' -d \"$BODY\" \"$API/openapi/v1.0/items\""
    environment = {
      API  = ephemeral.authtoken_pbx.main.relay_url
      BODY = jsonencode({ name = var.name })
    }
  }
}
