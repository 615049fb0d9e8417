# `make demo` applies this against the simulators. The credentials come from AUTHTOKEN_* variables,
# and "consumer" is the small REST provider of the tests.

terraform {
  required_providers {
    authtoken = { source = "authtoken/authtoken" }
    consumer  = { source = "authtoken/consumer" }
  }
}

variable "enos_url" { type = string }
variable "pbx_url" { type = string }
variable "pokeya_url" { type = string }
variable "vbot_url" { type = string }
variable "babelbird_url" { type = string }

# EnOS wants each request signed, so its consumer goes through the relay.
ephemeral "authtoken_enos" "main" {
  base_url = var.enos_url
  relay    = {}
}

provider "consumer" {
  alias    = "enos"
  base_url = ephemeral.authtoken_enos.main.relay_url
}

resource "consumer_item" "enos" {
  provider = consumer.enos
  name     = "demo"
}

# The PBX has a self-signed certificate. The relay checks its pin, so the consumer need not.
ephemeral "authtoken_pbx" "main" {
  base_url = var.pbx_url
  relay    = {}
}

provider "consumer" {
  alias    = "pbx"
  base_url = "${ephemeral.authtoken_pbx.main.relay_url}/openapi/v1.0"
}

resource "consumer_item" "pbx" {
  provider = consumer.pbx
  name     = "demo"
}

# Pokeya hands out a Basic pair.
ephemeral "authtoken_pokeya" "main" {
  base_url = var.pokeya_url
}

provider "consumer" {
  alias    = "pokeya"
  base_url = var.pokeya_url
  headers  = ephemeral.authtoken_pokeya.main.headers
}

resource "consumer_item" "pokeya" {
  provider = consumer.pokeya
  name     = "demo"
}

# VBot trades a password for a Bearer token.
ephemeral "authtoken_vbot" "main" {
  base_url = var.vbot_url
}

provider "consumer" {
  alias    = "vbot"
  base_url = var.vbot_url
  headers  = ephemeral.authtoken_vbot.main.headers
}

resource "consumer_item" "vbot" {
  provider = consumer.vbot
  name     = "demo"
}

# BabelBird's code is spent at plan, and apply finds the token in the store.
ephemeral "authtoken_babelbird" "main" {
  base_url = var.babelbird_url
}

provider "consumer" {
  alias    = "babelbird"
  base_url = var.babelbird_url
  headers  = ephemeral.authtoken_babelbird.main.headers
}

resource "consumer_item" "babelbird" {
  provider = consumer.babelbird
  name     = "demo"
}
