package provider

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/hashicorp/terraform-plugin-framework/diag"
	"github.com/hashicorp/terraform-plugin-framework/ephemeral"
	"github.com/hashicorp/terraform-plugin-framework/provider"
	"github.com/hashicorp/terraform-plugin-framework/tfsdk"
	"github.com/hashicorp/terraform-plugin-go/tftypes"
	"pgregory.net/rapid"

	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
)

// valueOf reads JSON as a value of the object's type. The string "?" stands for an unknown value.
func valueOf(t *testing.T, object argument, document string) tftypes.Value {
	known := testkit.Must(tftypes.ValueFromJSON([]byte(document), object.attribute(everything).GetType().TerraformType(t.Context()))) //nolint:staticcheck // It is the only reader of plain JSON.
	return testkit.Must(tftypes.Transform(known, func(_ *tftypes.AttributePath, v tftypes.Value) (tftypes.Value, error) {
		if v.Equal(tftypes.NewValue(tftypes.String, "?")) {
			return tftypes.NewValue(tftypes.String, tftypes.UnknownValue), nil
		}
		return v, nil
	}))
}

func configured(t *testing.T, document string) *Provider {
	p := New("test")
	p.Configure(t.Context(), provider.ConfigureRequest{Config: tfsdk.Config{Raw: valueOf(t, argument{kind: kindObject, fields: objects()}, document)}}, nil)
	return p
}

func resolved(t *testing.T, v *vendor, providerBlock, own string) *settings {
	return configured(t, providerBlock).resolve(v.root(), configLayer(v.root(), valueOf(t, v.root(), own)))
}

func TestTheNearestPlaceWins(t *testing.T) {
	for _, name := range []string{"CLIENT_ID", "CLIENT_SECRET", "API_PATH", "HTTP_USER_AGENT"} {
		t.Setenv("AUTHTOKEN_PBX_"+name, "environment")
	}
	t.Setenv("AUTHTOKEN_PBX_MIN_TTL", "nonsense that is overridden")
	s := resolved(t, &pbx, `{"pbx": {"client_id": "provider", "client_secret": "provider", "http": {"max_retries": 0}}}`,
		`{"client_id": "block", "api_path": "", "min_ttl": "90", "http": {"timeout": "1m"}}`)
	for path, want := range map[string]string{
		"client_id": "block", "client_secret": "provider", "api_path": "", "min_ttl": "1m30s", "reuse_across_runs": "false",
		"http.timeout": "1m0s", "http.max_retries": "0", "http.user_agent": "environment",
	} {
		testkit.Equal(t, path, s.text(path), want)
	}
	testkit.Equal(t, "problems", len(s.problems), 0)
}

func TestAlternativesAndWholeObjectsComeFromOnePlace(t *testing.T) {
	t.Setenv("AUTHTOKEN_VBOT_INITIAL_REFRESH_TOKEN", "of another account")
	testkit.Equal(t, "refresh token", resolved(t, &vbot, `{}`, `{"username": "me"}`).text("initial_refresh_token"), "")
	s := resolved(t, &custom, `{"custom": {"request": {"url": "a.example.com", "headers": {"Key": "for a"}}}}`, `{"request": {"url": "b.example.com"}}`)
	testkit.Equal(t, "headers", len(s.table("request.headers")), 0)
}

func TestListsAndMapsFromTheEnvironment(t *testing.T) {
	t.Setenv("AUTHTOKEN_OAUTH2_EXTRA_PARAMS", `{"a": "x\n", "n": 1}`)
	for _, scopes := range []string{"a b", "a, b", `["a", "b"]`} {
		t.Setenv("AUTHTOKEN_OAUTH2_SCOPES", scopes)
		s := resolved(t, &oauth2, `{}`, `{}`)
		testkit.Equal(t, scopes, fmt.Sprint(s.list("scopes"), s.table("extra_params")), "[a b] map[a:x n:1]")
	}
	t.Setenv("AUTHTOKEN_OAUTH2_EXTRA_PARAMS", `a=hunter2`)
	problems := fmt.Sprint(resolved(t, &oauth2, `{}`, `{}`).problems)
	testkit.Contains(t, problems, "from AUTHTOKEN_OAUTH2_EXTRA_PARAMS", "not valid JSON")
	testkit.Lacks(t, problems, "hunter2")
}

func TestACredentialLosesOnlyWhatFileLeaves(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		want := rapid.StringMatching(`[ \t"a]([^\x00]*[ \t"z])?`).Draw(t, "secret")
		if got, err := credential(rapid.StringMatching(`\x{feff}?`).Draw(t, "mark") + want + rapid.StringMatching(`[\r\n]*`).Draw(t, "end")); got != want || err != nil {
			t.Fatalf("got %q, %v", got, err)
		}
	})
	_, err := credential("\xff\xfea\x00")
	testkit.Fails(t, err, "not UTF-8")
}

func TestUnknownIsNeverUnset(t *testing.T) {
	t.Setenv("AUTHTOKEN_VBOT_PASSWORD", "must not be used")
	for path, providerBlock := range map[string]string{"password": `{"vbot": {"password": "?"}}`, "store.directory": `{"store": {"directory": "?"}}`} {
		for _, canDefer := range []bool{false, true} {
			block := valueOf(t, vbot.root(), fmt.Sprintf(`{"base_url": %q, "username": "u", "reuse_across_runs": true}`, testkit.ClosedAddress()))
			var response ephemeral.OpenResponse
			ephemeralResource{configured(t, providerBlock), &vbot}.Open(t.Context(), ephemeral.OpenRequest{
				Config: tfsdk.Config{Raw: block}, ClientCapabilities: ephemeral.OpenClientCapabilities{DeferralAllowed: canDefer},
			}, &response)
			testkit.Equal(t, "deferred", response.Deferred != nil, canDefer)
			testkit.Equal(t, "names "+path, strings.Contains(fmt.Sprint(response.Diagnostics), "not known until apply: "+path), !canDefer)
		}
	}
}

// Preparing a block makes no request, so these hosts are never called.
func TestWhatIsSaidBeforeAnyRequest(t *testing.T) {
	const client = `"token_url": "example.com", "client_id": "i", `
	certificate, _ := testkit.SelfSigned("a")
	for _, c := range []struct {
		vendor      *vendor
		block, want string
	}{
		{&enos, `"base_url": "http://example.com", "app_key": "k", "app_secret": "s"`, "travel unencrypted"},
		{&enos, `"base_url": "http://example.com", "app_key": "k", "app_secret": "s", "http": {"allow_plain_http": true}`, ""},
		{&enos, `"base_url": "example.com", "app_key": "k", "app_secret": "\n"`, "Missing app_secret"},
		{&enos, `"http": {"client_cert_pem": ` + string(testkit.Must(json.Marshal(certificate))) + `}`, "go together"},
		{&babelbird, `"base_url": "example.com", "client_id": "i", "client_secret": "s"`, "AUTHTOKEN_BABELBIRD_CODE or AUTHTOKEN_BABELBIRD_INITIAL_REFRESH_TOKEN"},
		{&oauth2, client + `"client_secret": "s", "relay": {}`, "Missing relay.upstream"},
		{&oauth2, client + `"client_secret": "s", "revoke_on_close": true`, "Missing revocation_url or issuer"},
		{&oauth2, client + `"client_secret": "s", "username": "u", "password": "p"`, "does not use password, username"},
		{&oauth2, client + `"client_auth": "tls"`, "AUTHTOKEN_OAUTH2_HTTP_CLIENT_CERT_PEM"},
		{&oauth2, `"token_url": "example.com", "grant_type": "jwt_bearer", "assertion": "j"`, ""},
		{&custom, ``, "Missing request.url"},
	} {
		var diagnostics diag.Diagnostics
		_, err := configured(t, `{}`).prepare(t.Context(), c.vendor, valueOf(t, c.vendor.root(), "{"+c.block+"}"), false, &diagnostics)
		settle(c.vendor, err, false, &diagnostics)
		testkit.Contains(t, fmt.Sprint(diagnostics), c.want)
		testkit.Equal(t, c.block+" is silent", len(diagnostics) == 0, c.want == "")
	}
}

// Stored entries are found by these digests. If one changes, users' single-use grants are lost.
func TestStoreIdentitiesNeverChange(t *testing.T) {
	const base, client = `"base_url": "example.com", `, `"client_id": "i", "client_secret": "s"`
	for _, c := range []struct {
		vendor      *vendor
		block, want string
	}{
		{&enos, base + `"app_key": "k", "app_secret": "s"`, "674ea9f2ab271f0d"},
		{&pbx, base + client, "735388e34ededd9d"},
		{&pokeya, base + `"app_id": "i", "app_secret": "s"`, "c2c52694a8d5d60b"},
		{&vbot, base + `"username": "u", "password": "p"`, "940d221c5bf4dca2"},
		{&vbot, base + `"initial_refresh_token": "r"`, "d8c0eb642ddb5c16"},
		{&babelbird, base + client + `, "code": "c"`, "799353ad6ec497b2"},
		{&oauth2, client + `, "issuer": "example.com", "scopes": ["b", "a"]`, "2e59342195166639"},
		{&oauth2, client + `, "token_url": "example.com/t", "grant_type": "refresh_token", "initial_refresh_token": "r"`, "6ae9e3c5e1e22918"},
		{&custom, `"secrets": {"a": "b"}, "request": {"url": "example.com"}, "response": {"token": "t"}`, "ae59be4e28be6fa2"},
	} {
		identity := c.vendor.connect(resolved(t, c.vendor, `{}`, "{"+c.block+"}"), testkit.Client()).adapter.Identity()
		testkit.Equal(t, c.vendor.name, identity.Entry()[:16], c.want)
	}
}
