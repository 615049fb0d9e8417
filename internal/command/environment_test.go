package command

import (
	"runtime"
	"strings"
	"testing"

	"github.com/authtoken/terraform-provider-authtoken/internal/module"
	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
)

func TestNoProxyKeepsWhatItHeld(t *testing.T) {
	for given, want := range map[string]string{
		"":                                 "H H",
		"NO_PROXY=.example.com":            ".example.com,H .example.com,H",
		"no_proxy=a NO_PROXY=b":            "a,H b,H",
		"no_proxy=*":                       "* *",
		"no_proxy=a,H NO_PROXY=Hx no_prox": "a,H Hx,H",
	} {
		if runtime.GOOS == "windows" && strings.Contains(given, " NO_PROXY=") {
			continue // There the two spellings are one variable.
		}
		environment := withoutProxyFor(strings.Fields(given), "H")
		testkit.Equal(t, given, getenv(environment, "no_proxy")+" "+getenv(environment, "NO_PROXY"), want)
	}
}

func TestOnlyWhatMayBeASecretIsDropped(t *testing.T) {
	folder := t.TempDir()
	testkit.WriteFile(t, folder+"/main.tf", `
variable "plain" {}
variable "open" { sensitive = false }
variable "hidden" { sensitive = true }
variable "passing" { ephemeral = "true" }
variable "overridden" {}`)
	testkit.WriteFile(t, folder+"/override.tf", `variable "overridden" { sensitive = true }`)
	const kept = "PATH=/bin AUTHTOKEN_PBX_BASE_URL=u AUTHTOKEN_STORE_DIRECTORY=d TF_VAR_plain=1 TF_VAR_open=1 TF_VAR_undeclared=1"
	const dropped = " AUTHTOKEN_PBX_CLIENT_SECRET=s AUTHTOKEN_CUSTOM_SECRETS={} AUTHTOKEN_STORE_ENCRYPTION_KEY=k AUTHTOKEN_TO_STORE_REDIS_URL=r AUTHTOKEN_PBX_SECRET=misspelt " +
		"TF_VAR_hidden=1 TF_VAR_passing=1 TF_VAR_overridden=1 TF_VAR_unmarked=password"
	m := testkit.Must(module.Read(module.Options{Directory: folder}))
	testkit.Equal(t, "the environment", strings.Join(withoutSecrets(strings.Fields(kept+dropped), m, []string{"password"}), " "), kept)
}
