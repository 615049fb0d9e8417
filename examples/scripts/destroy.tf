resource "terraform_data" "cleanup" {
  provisioner "local-exec" {
    when = destroy
    # On Ctrl-C the CLI kills the shell outright. The final `exit` keeps bash from
    # replacing itself with `exec`, which then lives on and ends the session.
    command = "terraform-provider-authtoken exec authtoken_pbx.main -- sh -c 'curl -fsS \"$API_URL/openapi/v1.0/ping\"'; exit $?"
  }
}
