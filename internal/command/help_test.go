package command

import (
	"strings"
	"testing"

	"github.com/urfave/cli/v3"

	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors/all"
)

func TestHelpFollowsABlockOrAVendorAndFitsATerminal(t *testing.T) {
	p := withClientSecret(t)
	p.inModule(clientBlock(""))
	for line, phrase := range map[string]string{
		"token --help": "--renew", "help exec": "--drop-secrets", "token pbx --help": "AUTHTOKEN_PBX_CLIENT_SECRET", "exec --help authtoken_oauth2.main": "--token-url",
		"token misspelt --help": "The vendors are", "login authtoken_oauth2.main --help": "--device",
	} {
		help := p.exits(0, line, phrase, "--verbose")
		testkit.Lacks(t, help, "\n  --store-")
		for row := range strings.Lines(help) {
			testkit.Equal(t, "fits: "+row, len([]rune(row)) <= 81 || strings.HasPrefix(row, "Usage:"), true)
		}
	}
}

func TestAFlagsValueIsNeverTakenForTheVendor(t *testing.T) {
	p := withClientSecret(t)
	p.inModule(clientBlock(""))
	p.token("--store-prefix pbx --renew authtoken_oauth2.main")
	p.token("--http-user-agent vbot --reuse-across-runs authtoken_oauth2.main")

	for _, v := range all.Vendors {
		named := &target{vendor: v}
		for _, command := range []*cli.Command{tokenCommand(named), execCommand(named, nil), signInCommand("login", named)} {
			for _, flag := range command.Flags {
				testkit.Equal(t, v.Name+": --"+flag.Names()[0]+" is a switch", isSwitch(flag.Names()[0]), !flag.(cli.DocGenerationFlag).TakesValue())
			}
		}
	}
}

func TestCompletionOffersBlocksAndSendsNothing(t *testing.T) {
	p := withClientSecret(t)
	p.inModule(clientBlock(""))
	p.exits(0, "completion bash", "complete -o")
	p.exits(0, "token --generate-shell-completion", "authtoken_oauth2.main", "pbx")
	p.exits(0, "exec authtoken_oauth2.main --dr --generate-shell-completion", "--drop-secrets")
	testkit.Lacks(t, p.exits(0, "exec authtoken_oauth2.main -- echo ran --generate-shell-completion"), "ran")
	testkit.Equal(t, "requests", p.tokenRequests(), 0)
}
