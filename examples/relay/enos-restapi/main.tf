ephemeral "authtoken_enos" "main" {
  base_url   = var.base_url
  app_key    = var.app_key
  app_secret = var.app_secret
  relay      = {}
}

provider "restapi" {
  uri                  = ephemeral.authtoken_enos.main.relay_url
  write_returns_object = true
}

resource "restapi_object" "item" {
  path                    = "/asset-service/items"
  data                    = jsonencode({ name = var.item_name })
  ignore_server_additions = true
}
