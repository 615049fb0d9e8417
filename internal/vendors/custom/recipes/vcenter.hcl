about = {
  product         = "VMware vCenter"
  base_url        = "https://vcenter.example.com"
  vars            = { username = "terraform@vsphere.local" }
  evidence        = "source"
  checked_against = "the vSphere Automation API reference. With `vars.api = \"rest\"` it is also run against vcsim of vmware/govmomi 0.56, which has only that older login"
  notes           = "For vCenter before 7.0 Update 2, set `vars.api` to `rest`."
}

vars = { api = "api" }
request = {
  url     = "/{{ if eq .vars.api `rest` }}rest/com/vmware/cis{{ else }}api{{ end }}/session"
  headers = { Authorization = "Basic {{ concat .vars.username `:` .secrets.password | base64 }}" }
}
response = { token = "[value,@this].0", error_message = "error_type" }
carry    = { header = "vmware-api-session-id" }
revoke = {
  method  = "DELETE"
  url     = "/{{ if eq .vars.api `rest` }}rest/com/vmware/cis{{ else }}api{{ end }}/session"
  headers = { vmware-api-session-id = "{{ .access_token }}" }
}
