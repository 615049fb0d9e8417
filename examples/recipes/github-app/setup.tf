terraform {
  required_providers {
    authtoken = { source = "authtoken/authtoken" }
  }
}

variable "private_key" {
  type      = string
  sensitive = true
  ephemeral = true
}

variable "api_url" { default = "https://api.github.com" }

variable "installation_id" { type = string }

variable "app_id" { type = string }
