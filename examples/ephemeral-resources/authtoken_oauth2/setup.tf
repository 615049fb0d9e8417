terraform {
  required_providers {
    authtoken = { source = "authtoken/authtoken" }
  }
}

variable "issuer" { type = string }

variable "client_id" { type = string }

variable "client_secret" {
  type      = string
  sensitive = true
  ephemeral = true
}
