package provider

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/authtoken/terraform-provider-authtoken/internal/testing/simulator"
	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors/custom"
)

func TestARecipeFileServesBothKindsOfBlock(t *testing.T) {
	t.Parallel()
	for kind, headers := range map[string]string{
		"ephemeral": "ephemeral.authtoken_custom.main.headers", "data": "jsondecode(file(data.authtoken_custom.main.headers_file))",
	} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			server, recipe := testkit.Simulate(t, simulator.Products["nsx"], simulator.Options{}), testkit.Must(custom.LoadRecipe("nsx")).Definition
			p := projectOn(t, simulator.Fleet{"nsx": server})
			p.setenv("AUTHTOKEN_CUSTOM_SECRETS", asHCL(server.Product.Secrets))
			p.configure(fmt.Sprintf("%s \"authtoken_custom\" \"main\" {\nrecipe_file = \"${path.module}/logins/own.hcl\"\nbase_url = %q\nvars = %s\n}", kind, server.URL, asHCL(server.Product.Vars)),
				consumer("api", fmt.Sprintf("base_url = %q\nheaders = %s", server.URL+server.Product.API, headers), ""))
			p.fails("validate", "there is no file")

			testkit.OK(t, os.Mkdir(p.Path("logins"), 0o700))
			testkit.OK(t, p.Write("logins/own.hcl", strings.Replace(recipe, "request", "\nrequets", 1)))
			p.fails("plan", "own.hcl, line 2", "The nearest right name is request.")
			testkit.Equal(t, "logins with a broken file", server.Stats().Logins, 0)

			testkit.OK(t, p.Write("logins/own.hcl", recipe))
			p.lifecycle()
			stats := server.Stats()
			testkit.Equal(t, "calls were accepted, and none refused", stats.Accepted > 0 && stats.Refused == 0, true)
			testkit.Equal(t, "sessions that stay", stats.Live, map[string]int{"data": 1}[kind])
		})
	}
}
