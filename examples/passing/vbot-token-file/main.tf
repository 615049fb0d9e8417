data "authtoken_vbot" "main" {}

provider "restapi" {
  uri                  = var.base_url
  headers              = { Authorization = "Bearer ${file(data.authtoken_vbot.main.token_file)}" }
  write_returns_object = true
}

resource "restapi_object" "item" {
  path                    = "/items"
  data                    = jsonencode({ name = var.item_name })
  ignore_server_additions = true
}
