about = {
  product         = "Zabbix 5.4 to 6.2"
  base_url        = "https://zabbix.example.com/zabbix"
  vars            = { username = "terraform" }
  evidence        = "source"
  checked_against = "zabbix/python-zabbix-utils"
  inferred        = "the messages of a dead session, which come from other clients"
  notes           = "It needs the relay, which puts `auth` in each JSON body."
}

request = {
  url  = "/api_jsonrpc.php"
  json = { jsonrpc = "2.0", id = 1, method = "user.login", params = { username = "{{ .vars.username }}", password = "{{ .secrets.password }}" } }
}
response = { token = "result", success = { "error.code" = "" }, error_message = "error.data" }
carry    = { json = { auth = "{{ .access_token }}" } }
refused_when = [
  { body = { "error.data" = "Session terminated, re-login, please." } },
  { body = { "error.data" = "Not authorized." } },
  { body = { "error.data" = "Not authorised." } },
]
revoke = {
  url  = "/api_jsonrpc.php"
  json = { jsonrpc = "2.0", id = 1, method = "user.logout", params = [], auth = "{{ .access_token }}" }
}
