terraform {
  required_providers {
    authtoken = { source = "authtoken/authtoken" }
  }
}

variable "app_key" { type = string }

variable "app_secret" {
  type      = string
  sensitive = true
  ephemeral = true
}

variable "base_url" { type = string }
