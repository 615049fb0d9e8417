about = {
  product         = "Apple App Store Connect"
  vars            = { issuer_id = "my-issuer-id", key_id = "my-key-id" }
  evidence        = "source"
  checked_against = "codemagic-ci-cd/cli-tools, a third party's client"
  inferred        = "the limit of 20 minutes"
  notes           = "`secrets.private_key` is the text of the `.p8` file. No request is made, so a wrong key shows only when the API refuses a call."
}

base_url = "https://api.appstoreconnect.apple.com"
mint = {
  token = "{{ jwt `ES256` .secrets.private_key `header.kid` .vars.key_id `iss` .vars.issuer_id `aud` `appstoreconnect-v1` `iat` .unix `exp` (add .unix 1140) }}"
}
