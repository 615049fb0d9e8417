ephemeral "authtoken_pbx" "main" {
  base_url      = var.base_url
  client_id     = var.client_id
  client_secret = var.client_secret
  http          = { tls_fingerprint_sha256 = var.fingerprint }
  relay         = {}
}

provider "restful" {
  base_url = ephemeral.authtoken_pbx.main.relay_url
}

resource "restful_resource" "item" {
  path      = "/openapi/v1.0/items"
  read_path = "$(path)/$(body.id)"
  body      = { name = var.item_name }
}
