# Run it as `sh flows.sh dev` or `sh flows.sh prod`.
terraform-provider-authtoken exec module.flows.authtoken_custom.main --chdir "envs/$1" -- \
  sh -c 'curl -fsS "$API_URL/flow"'
