ephemeral "authtoken_vbot" "api" {}

# This token is handed to another system, so it must outlive the run.
ephemeral "authtoken_pbx" "handed_over" {
  revoke_on_close = false
}

provider "restful" {
  base_url = var.base_url
  header   = ephemeral.authtoken_vbot.api.headers
}

resource "restful_resource" "item" {
  path      = "/items"
  read_path = "$(path)/$(body.id)"
  body      = { name = var.item_name }

  ephemeral_body = { pbx_token = ephemeral.authtoken_pbx.handed_over.access_token }
  output_attrs   = ["id"]
}
