terraform {
  required_providers {
    authtoken = { source = "authtoken/authtoken" }
    restful   = { source = "magodo/restful" }
  }
}

variable "base_url" { type = string }

variable "item_name" { default = "example" }
