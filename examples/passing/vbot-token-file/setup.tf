terraform {
  required_providers {
    authtoken = { source = "authtoken/authtoken" }
    restapi   = { source = "Mastercard/restapi" }
  }
}

variable "base_url" { type = string }

variable "item_name" { default = "example" }
