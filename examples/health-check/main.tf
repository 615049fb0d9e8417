# A failure inside a check block is a warning, and the run goes on.
check "pbx_credentials" {
  data "authtoken_pbx" "health" {}

  assert {
    condition     = timecmp(data.authtoken_pbx.health.expires_at, plantimestamp()) > 0
    error_message = "The PBX has no live token for these credentials."
  }
}
