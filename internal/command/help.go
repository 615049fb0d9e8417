package command

import (
	"fmt"
	"slices"
	"strings"

	"github.com/mitchellh/go-wordwrap"
	"github.com/urfave/cli/v3"

	"github.com/authtoken/terraform-provider-authtoken/internal/blocks"
	"github.com/authtoken/terraform-provider-authtoken/internal/settings"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

// mainFlags are those that a sign-in needs, in the order in which a person does. A vendor may lack some.
var mainFlags = []struct{ name, value, help string }{
	{"issuer", "URL", "The server, whose metadata names its endpoints."},
	{"base-url", "URL", "The server's address."},
	{"client-id", "ID", "The client that you have registered."},
	{"client-auth", "METHOD", "Give none for a client without a secret."},
	{"scopes", "A,B", "What to ask for."},
	{"login", "LABEL", "The name of this sign-in. Default: " + defaultLabel + "."},
	{"redirect-uri", "URI", "The redirect that the client is registered with."},
	{deviceFlag, "", "Approve a short code on any device."},
	{noBrowserFlag, "", "Only print the address to open."},
	{"token-url", "URL", "The token endpoint of a server without metadata."},
	{"authorization-url", "URL", "The sign-in page of such a server."},
	{parameterFlag, "N=V", "Set a parameter of the page. N= removes one."},
	{timeoutFlag, "DURATION", "How long to wait for you. Default: 10m."},
}

// loginHelp fits a terminal of 80 columns. It only names the flags that few sign-ins need.
func loginHelp(command *cli.Command, named string, block *settings.Argument) string {
	var others []string
	for _, flag := range command.VisibleFlags() {
		others = append(others, "--"+flag.Names()[0])
	}
	var help strings.Builder
	paragraph := func(text string) { help.WriteString("\n" + wordwrap.WrapString(text, 79) + "\n") }
	fmt.Fprintf(&help, "Usage: %s login %s [flags]\n", blocks.ProgramName, named)
	paragraph("It " + command.Usage + ". Given a vendor and not a block, it prints the block to paste.")
	help.WriteString("\n")
	for _, flag := range mainFlags {
		if i := slices.Index(others, "--"+flag.name); i >= 0 {
			fmt.Fprintf(&help, "  %-27s%s\n", others[i]+" "+flag.value, flag.help)
			others = slices.Delete(others, i, i+1)
		}
	}
	paragraph("Secrets come from AUTHTOKEN_* variables or a hidden prompt; --" + blocks.AskForFlag + " VARIABLE asks for one more. With " + settings.Variable(block, vendors.InitialRefreshToken) + " set, it takes that token over and needs no person.")
	paragraph("The other flags are the arguments of the block and of the store, as the provider's documentation describes them: " + strings.Join(others, ", ") + ".")
	return help.String()
}
