package relay_test

import (
	"fmt"
	"net/http"
	"net/url"
	"testing"

	"github.com/authtoken/terraform-provider-authtoken/internal/testing/simulator"
	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
	"github.com/authtoken/terraform-provider-authtoken/internal/testing/vendortest"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors/vbot"
)

func TestTheLogShowsEachCallAndWhyItWentAgain(t *testing.T) {
	server, run := testkit.Simulate(t, simulator.VBot, simulator.Options{}), vendortest.NewRun(t)
	block := run.Open(vbot.Vendor, fmt.Sprintf(`"base_url": %q, "username": %q, "password": %q`, server.Arguments["base_url"], server.Arguments["username"], server.Arguments["password"]))
	server.KillAccessTokens()
	block.Call(http.MethodPost, "/ping?key=of-the-consumer", "{}")
	block.Call(http.MethodGet, "/tokens/"+url.PathEscape(block.Token.Access)+block.Relay.SecretPath(), "")

	base := testkit.Must(url.Parse(server.Arguments["base_url"])).Path
	call := `"method":"POST","path":"` + base + `/ping",`
	testkit.Contains(t, run.Logged(), call+`"status":401,"took":`, call+`"sent_again_because":"the API refused the token","status":200,"took":`, `/tokens/[redacted]`)
	testkit.Lacks(t, run.Logged(), "of-the-consumer", block.Token.Access[:8], block.Relay.SecretPath()[:9])
}
