terraform {
  required_providers {
    authtoken = { source = "authtoken/authtoken" }
    restapi   = { source = "Mastercard/restapi" }
  }
}

variable "base_url" { type = string }

variable "app_key" { type = string }

variable "app_secret" {
  type      = string
  sensitive = true
  ephemeral = true
}

variable "item_name" { default = "example" }
