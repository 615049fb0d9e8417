terraform {
  required_providers {
    authtoken = { source = "authtoken/authtoken" }
  }
}

variable "password" {
  type      = string
  sensitive = true
  ephemeral = true
}

variable "base_url" { default = "https://api.dingtalk.com" }

variable "username" { type = string }
