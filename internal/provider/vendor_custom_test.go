package provider

import (
	"fmt"
	"testing"

	"github.com/authtoken/terraform-provider-authtoken/internal/testing/simulator"
	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
)

func TestCustomPathsThatFindNothing(t *testing.T) {
	p := newProject(t, simulator.Options{})
	server := p.fleet["oauth2"]
	p.secrets = append(p.secrets, "a-token-in-the-reply")
	server.Inject(simulator.Fault{Body: `{"data": {"Token": "a-token-in-the-reply", "ttl": 60}}`})
	withPaths := func(paths string) {
		p.configure(ephemeralBlock("custom", fmt.Sprintf("request = { url = %q }\nresponse = { %s }", server.URL, paths)))
	}
	withPaths(`token = "data.token"`)
	p.fails("plan", `a token at the path "data.token"`, "its keys are data.Token, data.ttl")
	withPaths(`token = "data.Token", expires_in = "ttl"`)
	testkit.Contains(t, p.run("plan"), "Warning:", `no expiry at the path "ttl"`)
}
