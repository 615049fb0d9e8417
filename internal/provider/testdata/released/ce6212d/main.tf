# A data source for each vendor, each kind of single-use grant, a login and some sessions. The secrets are the simulators'.
terraform {
  required_providers {
    authtoken = { source = "authtoken/authtoken" }
  }
}

variable "chain_min_ttl" {
  type    = string
  default = null
}

provider "authtoken" {
  enos      = { app_secret = "enos secret+/&=%:é" }
  pbx       = { client_secret = "pbx secret+/&=%:é" }
  pokeya    = { app_secret = "pokeya secret+/&=%:é" }
  babelbird = { client_secret = "babelbird secret+/&=%:é" }
  oauth2    = { client_secret = "oauth2 secret+/&=%:é" }
  custom    = { secrets = { key = "recipe secret+/&=%:é\"{{" } }
}

provider "authtoken" {
  alias = "password"
  vbot  = { password = "vbot password+/&=%:é" }
}

data "authtoken_enos" "main" {
  base_url = "http://enos.test"
  app_key  = "enos-app-key"
}

data "authtoken_pbx" "main" {
  base_url  = "http://pbx.test"
  client_id = "pbx-client-id"
}

data "authtoken_pokeya" "main" {
  base_url = "http://pokeya.test"
  app_id   = "cli_simulated"
}

data "authtoken_vbot" "password" {
  provider = authtoken.password
  base_url = "http://vbot.test/v2.0"
  username = "vbot-user"
}

data "authtoken_vbot" "chain" {
  base_url = "http://vbot.test/v2.0"
  min_ttl  = var.chain_min_ttl
}

data "authtoken_babelbird" "chain" {
  base_url  = "http://babelbird.test"
  client_id = "babelbird-client-id"
  min_ttl   = var.chain_min_ttl
}

data "authtoken_oauth2" "client" {
  token_url = "http://oauth2.test/token"
  client_id = "basic"
  scopes    = ["write", "read"]
  audience  = "an API"
  resource  = "https://api.example.com"
}

data "authtoken_oauth2" "chain" {
  token_url  = "http://oauth2.test/token"
  client_id  = "basic"
  grant_type = "refresh_token"
  min_ttl    = var.chain_min_ttl
}

data "authtoken_custom" "bearer" {
  request = {
    url  = "http://custom.test/open-apis/auth/v3/tenant_access_token/internal"
    json = { app_id = "12345", app_secret = "{{ .secrets.key }}" }
  }
  response = { token = "tenant_access_token", expires_in = "expire", success = { code = "0" }, values = { message = "msg" } }
}

data "authtoken_custom" "query" {
  request = {
    method  = "GET"
    url     = "http://custom.test/cgi-bin/gettoken"
    query   = { corpid = "12345", corpsecret = "{{ .secrets.key }}" }
    headers = { X-Trace = "{{ .nonce }}" }
  }
  response = { token = "access_token", expires_in = "expires_in", ttl = "2h", error_message = "errmsg" }
  carry    = { query = "access_token" }
}

data "authtoken_oauth2" "login" {
  token_url = "http://oauth2.test/token"
  client_id = "basic"
  scopes    = ["read", "offline_access"]
  login     = "main"
  min_ttl   = var.chain_min_ttl
}

provider "authtoken" {
  alias  = "user"
  custom = { vars = { username = "terraform" }, secrets = { password = "product password+/&=%:é\"<{{" } }
}

provider "authtoken" {
  alias  = "role"
  custom = { vars = { role_id = "a-role" }, secrets = { secret_id = "product password+/&=%:é\"<{{" } }
}

data "authtoken_custom" "aci" {
  provider = authtoken.user
  recipe   = "aci"
  base_url = "http://aci.test"
}

data "authtoken_custom" "jamf" {
  provider = authtoken.user
  recipe   = "jamf"
  base_url = "http://jamf.test"
}

data "authtoken_custom" "vault_approle" {
  provider = authtoken.role
  recipe   = "vault_approle"
  base_url = "http://vault_approle.test"
}
