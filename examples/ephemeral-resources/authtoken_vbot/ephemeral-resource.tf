ephemeral "authtoken_vbot" "main" {
  base_url = var.base_url # https://open-api-h01.vbot.vn/v2.0
  username = var.username
  password = var.password
  min_ttl  = "10m"
}
