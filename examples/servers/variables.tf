terraform {
  required_providers {
    authtoken = { source = "authtoken/authtoken" }
  }
}

variable "client_secret" {
  type      = string
  sensitive = true
  ephemeral = true
}

variable "private_key" {
  type      = string
  sensitive = true
  ephemeral = true
}

variable "service_account_json" {
  type      = string
  sensitive = true
  ephemeral = true
}

variable "certificate" { type = string }
