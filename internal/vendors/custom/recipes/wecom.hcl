about = {
  product         = "WeCom"
  vars            = { corp_id = "ww-example" }
  evidence        = "source"
  checked_against = "sbzhu/weworkapi_python"
  inferred        = "that code -1 means busy, as it does at WeChat"
  notes           = "There is no logout."
}

base_url = "https://qyapi.weixin.qq.com"
request = {
  method = "GET"
  url    = "/cgi-bin/gettoken"
  query  = { corpid = "{{ .vars.corp_id }}", corpsecret = "{{ .secrets.corp_secret }}" }
}
response     = { token = "access_token", expires_in = "expires_in", success = { errcode = "0" }, error_message = "errmsg" }
carry        = { query = "access_token" }
refused_when = [{ body = { errcode = "42001" } }, { body = { errcode = "40014" } }]
busy_when    = [{ body = { errcode = "-1" } }]
