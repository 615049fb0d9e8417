terraform {
  required_providers {
    authtoken = { source = "authtoken/authtoken" }
  }
}

variable "server" {
  type = object({ url = string, username = string })
}

# The password comes from AUTHTOKEN_CUSTOM_SECRETS.
ephemeral "authtoken_custom" "main" {
  recipe_file = "${path.module}/login.hcl"
  base_url    = var.server.url
  vars        = { username = var.server.username }
  relay       = {}
}
