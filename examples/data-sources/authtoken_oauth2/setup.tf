terraform {
  required_providers {
    authtoken = { source = "authtoken/authtoken" }
  }
}

variable "issuer" { type = string }

variable "client_id" { type = string }
