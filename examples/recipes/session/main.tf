ephemeral "authtoken_custom" "main" {
  base_url = var.base_url
  vars     = { username = var.username }
  secrets  = { password = var.password }
  steps = [{
    url  = "/j_security_check"
    form = { j_username = "{{ .vars.username }}", j_password = "{{ .secrets.password }}" }
  }]
  request      = { method = "GET", url = "/dataservice/client/token" }
  response     = { token = "@this" }
  carry        = { cookies = true, headers = { X-XSRF-TOKEN = "{{ .access_token }}" } }
  refused_when = [{ status = 403 }]
  revoke       = { url = "/logout", headers = { X-XSRF-TOKEN = "{{ .access_token }}" } }
  relay        = {}
}
