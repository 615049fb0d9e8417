terraform {
  required_providers {
    authtoken = { source = "authtoken/authtoken" }
  }
}

variable "base_url" { type = string }

variable "client_id" { type = string }

variable "client_secret" {
  type      = string
  sensitive = true
  ephemeral = true
}

variable "redirect_uri" { type = string }
