terraform {
  required_providers {
    authtoken = { source = "authtoken/authtoken" }
  }
}

variable "base_url" { type = string }

variable "app_id" { type = string }

variable "app_secret" {
  type      = string
  sensitive = true
  ephemeral = true
}
