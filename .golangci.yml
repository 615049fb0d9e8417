version: "2"

linters:
  default: standard
  enable:
    - copyloopvar
    - depguard
    - durationcheck
    - errorlint
    - gocritic
    - makezero
    - modernize
    - nolintlint
    - revive
    - unconvert
    - unparam
    - usestdlibvars
  settings:
    depguard:
      rules:
        framework-stays-in-the-provider:
          files: ["**/internal/**", "!**/internal/provider/**"]
          deny:
            - pkg: github.com/hashicorp/terraform-plugin-framework
        simulators-share-no-code:
          files: ["**/internal/simulator/**", "!$test"]
          deny:
            - pkg: github.com/authtoken/terraform-provider-authtoken
        simulators-are-not-shipped:
          files: ["!$test", "!**/internal/cmd/**", "!**/internal/testkit/**"]
          deny:
            - pkg: github.com/authtoken/terraform-provider-authtoken/internal/simulator
  exclusions:
    presets:
      - std-error-handling

formatters:
  enable:
    - gofmt
    - goimports

issues:
  max-same-issues: 0
  max-issues-per-linter: 0
