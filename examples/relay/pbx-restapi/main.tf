ephemeral "authtoken_pbx" "main" {
  base_url      = var.base_url
  client_id     = var.client_id
  client_secret = var.client_secret
  http          = { tls_fingerprint_sha256 = var.fingerprint }
  relay         = {}
}

provider "restapi" {
  uri                  = ephemeral.authtoken_pbx.main.relay_url
  write_returns_object = true
}

resource "restapi_object" "item" {
  path                    = "/openapi/v1.0/items"
  data                    = jsonencode({ name = var.item_name })
  ignore_server_additions = true
}
