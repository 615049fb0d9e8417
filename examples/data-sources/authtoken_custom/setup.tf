terraform {
  required_providers {
    authtoken = { source = "authtoken/authtoken" }
  }
}

variable "app_secret" {
  type      = string
  sensitive = true
  ephemeral = true
}

variable "api_url" { type = string }

variable "app_id" { type = string }
