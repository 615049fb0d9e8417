ephemeral "authtoken_vbot" "main" {}

resource "terraform_data" "sync" {
  provisioner "local-exec" {
    # Put your script here. The token goes in the environment, not in the command line.
    command     = "test -n \"$API_TOKEN\""
    environment = { API_TOKEN = ephemeral.authtoken_vbot.main.access_token }
  }
}
