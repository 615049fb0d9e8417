ephemeral "authtoken_enos" "main" {
  base_url   = var.base_url # https://apim.example.com
  app_key    = var.app_key
  app_secret = var.app_secret

  # Gateway calls must each be signed: give the consumer relay_url as its base URL.
  relay = {}
}
