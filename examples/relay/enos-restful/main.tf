ephemeral "authtoken_enos" "main" {
  base_url   = var.base_url
  app_key    = var.app_key
  app_secret = var.app_secret
  relay      = {}
}

provider "restful" {
  base_url = ephemeral.authtoken_enos.main.relay_url
}

resource "restful_resource" "item" {
  path      = "/asset-service/items"
  read_path = "$(path)/$(body.id)"
  body      = { name = var.item_name }
}
