ephemeral "authtoken_vbot" "main" {}

provider "restful" {
  base_url = var.base_url
  header   = ephemeral.authtoken_vbot.main.headers
  query    = { for name, value in ephemeral.authtoken_vbot.main.query : name => [value] }
}

resource "restful_resource" "item" {
  path      = "/items"
  read_path = "$(path)/$(body.id)"
  body      = { name = var.item_name }
}
