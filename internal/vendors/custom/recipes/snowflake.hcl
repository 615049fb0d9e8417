about = {
  product         = "Snowflake, by key pair"
  base_url        = "https://myorg-myaccount.snowflakecomputing.com"
  vars            = { account = "myorg-myaccount", username = "terraform" }
  evidence        = "source"
  checked_against = "snowflakedb/gosnowflake"
  inferred        = "the header that names the kind of token, and the life of at most an hour"
  notes           = "`vars.account` has no region or other part after a dot. No request is made, so a wrong key shows only when the API refuses a call."
}

mint = {
  token = <<-EOT
    {{- $user := concat .vars.account "." .vars.username | upper -}}
    {{- $key := fingerprint .secrets.private_key | base64 -}}
    {{- jwt "RS256" .secrets.private_key "iss" (concat $user ".SHA256:" $key) "sub" $user "iat" .unix "exp" (add .unix 3540) -}}
  EOT
}
carry = { headers = { Authorization = "Bearer {{ .access_token }}", X-Snowflake-Authorization-Token-Type = "KEYPAIR_JWT" } }
