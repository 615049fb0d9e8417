terraform {
  required_providers {
    authtoken = { source = "authtoken/authtoken" }
  }
}

variable "base_url" { type = string }

variable "app_key" { type = string }
