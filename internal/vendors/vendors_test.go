package vendors

import (
	"encoding/base64"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/authtoken/terraform-provider-authtoken/internal/testing/simulator"
	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
)

var utc8 = time.FixedZone("", 8*3600)

// adapterFor returns the adapter that a simulator accepts. suffix spoils the secret.
func adapterFor(vendor string, server *simulator.Server, suffix string) token.Adapter {
	a := server.Arguments
	base, secret := a["base_url"], a["app_secret"]+a["client_secret"]+a["password"]+suffix
	client := testkit.Client(secret, a["code"])
	return map[string]token.Adapter{
		"enos":      EnOS{Client: client, BaseURL: base, AppKey: a["app_key"], AppSecret: secret},
		"pbx":       PBX{Client: client, BaseURL: base, APIPath: PBXDefaultAPIPath, ClientID: a["client_id"], ClientSecret: secret},
		"pokeya":    Pokeya{Client: client, BaseURL: base, AppID: a["app_id"], AppSecret: secret, Zone: utc8},
		"vbot":      VBot{Client: client, BaseURL: base, Username: a["username"], Password: secret},
		"babelbird": BabelBird{Client: client, BaseURL: base, ClientID: a["client_id"], ClientSecret: secret, Code: a["code"], RedirectURI: a["redirect_uri"]},
		"oauth2": &OAuth2{
			Client: client, TokenURL: server.URL + "/token", RevocationURL: server.URL + "/revoke",
			Grant: GrantClientCredentials, ClientAuth: AuthBasic, ClientID: a["client_id"], ClientSecret: secret,
		},
	}[vendor]
}

func eachVendor(t *testing.T, options simulator.Options, test func(t *testing.T, vendor string, server *simulator.Server)) {
	for vendor, start := range simulator.Vendors {
		t.Run(vendor, func(t *testing.T) {
			t.Parallel()
			test(t, vendor, testkit.Simulate(t, start, options))
		})
	}
}

// accepts reports whether the simulator's API takes a token, carried as the adapter says.
func accepts(t *testing.T, server *simulator.Server, path string, adapter token.Adapter, held token.Token) bool {
	t.Helper()
	carriage, query := adapter.Carry(held), url.Values{}
	for name, value := range carriage.Query {
		query.Set(name, value)
	}
	request := testkit.Must(http.NewRequest(http.MethodGet, server.URL+path+"?"+query.Encode(), nil))
	for name, value := range carriage.Headers {
		request.Header.Set(name, value)
	}
	before := server.Stats().Accepted
	testkit.OK(t, testkit.Must(server.Client().Do(request)).Body.Close())
	return server.Stats().Accepted > before
}

func apiPath(vendor string) string {
	return map[string]string{"enos": "/integration", "pbx": "/openapi/v1.0", "vbot": "/v2.0"}[vendor] + "/ping"
}

func TestGetRefreshAndRevoke(t *testing.T) {
	for _, options := range []simulator.Options{{}, {RefreshKillsOldToken: true}, {RefreshKeepsToken: true, RefreshSharesSlot: true}} {
		eachVendor(t, options, func(t *testing.T, vendor string, server *simulator.Server) {
			adapter := adapterFor(vendor, server, "")
			held := testkit.Must(adapter.Fetch(t.Context()))
			testkit.Equal(t, "accepted", accepts(t, server, apiPath(vendor), adapter, held), true)
			if refresher, ok := adapter.(token.Refresher); ok && vendor != "oauth2" {
				held = testkit.Must(refresher.Refresh(t.Context(), testkit.Must(refresher.Refresh(t.Context(), held))))
				testkit.Equal(t, "accepted after two refreshes", accepts(t, server, apiPath(vendor), adapter, held), true)
				testkit.Equal(t, "refreshes", server.Stats().Refreshes, 2)
			}
			if revoker, ok := adapter.(token.Revoker); ok {
				testkit.OK(t, revoker.Revoke(t.Context(), held))
				testkit.OK(t, revoker.Revoke(t.Context(), held))
				testkit.Equal(t, "accepted after revoking", accepts(t, server, apiPath(vendor), adapter, held), false)
			}
		})
	}
}

func TestAWrongSecretIsTriedOnceAndExplained(t *testing.T) {
	want := map[string][]string{
		"enos": {"code 1003", "app_secret"}, "pbx": {"code -1", "username or password", "five failed logins"}, "pokeya": {"code 40000", "app_secret"},
		"vbot": {"invalid_grant", "password"}, "babelbird": {"invalid_client", "client_secret"}, "oauth2": {"invalid_client", "basic_raw, post"},
	}
	for _, options := range []simulator.Options{{}, {OtherErrorStyle: true}} {
		eachVendor(t, options, func(t *testing.T, vendor string, server *simulator.Server) {
			_, err := adapterFor(vendor, server, "-wrong").Fetch(t.Context())
			testkit.Fails(t, err, want[vendor]...)
			testkit.Lacks(t, err.Error(), "-wrong")
			testkit.Equal(t, "final", token.AsError(err).Kind == token.Rejected || token.AsError(err).MaybeSpent, true)
			testkit.Equal(t, "logins", server.Stats().Logins, 1)
		})
	}
}

func TestAnErrorThatRepeatsTheRequestIsScrubbed(t *testing.T) {
	eachVendor(t, simulator.Options{}, func(t *testing.T, vendor string, server *simulator.Server) {
		adapter := adapterFor(vendor, server, "")
		held := testkit.Must(adapter.Fetch(t.Context()))
		server.Inject(simulator.Fault{Kind: simulator.Echo})
		_, err := adapter.Fetch(t.Context())
		failures := []error{err}
		if refresher, ok := adapter.(token.Refresher); ok && vendor != "oauth2" {
			_, err := refresher.Refresh(t.Context(), held)
			failures = append(failures, err)
		}
		if revoker, ok := adapter.(token.Revoker); ok {
			failures = append(failures, revoker.Revoke(t.Context(), held))
		}
		for _, err := range failures {
			testkit.Fails(t, err, "cannot handle", "[redacted]")
			testkit.Lacks(t, err.Error(), "+/", "%2B", "%C3", "Basic Y", held.Access[:20])
		}
	})
}

// The bodies hold the values of the samples on the vendors' token pages.
var samples = map[string]string{
	"enos": `{"stauts":0,"msg":"SUCCESS","business":"apim-token-service","data":{"accessToken":"Generated_Access_Token","expire":7200}}`,
	"pbx": `{"errcode":0,"errmsg":"SUCCESS","access_token_expire_time":1800,"access_token":"EXZMpZAO86mbrKm6rFtgeb3rfcpC9uqS",
		"refresh_token_expire_time":86400,"refresh_token":"SCduGecwbG9jIusiS8FxFUVn3kf0Q9R8"}`,
	"pokeya": `{"code":0,"msg":"success","data":{"username":"u","password":"p","token_data":{"token_type":"Basic"}}}`,
	"vbot":   `{"access_token":"du7wzwDFqB3CzFRCYxK76YNziYEHN6YSWN_xUj1ahUGxxxx","token_type":"bearer","expires_in":899,"refresh_token":"f2bd26e2-5274-4ac3-9db6-0b828027f446"}`,
}

func TestRepliesAsRealServersSendThem(t *testing.T) {
	eachVendor(t, simulator.Options{}, func(t *testing.T, vendor string, server *simulator.Server) {
		body, ok := samples[vendor]
		if !ok {
			body = samples["vbot"]
		}
		adapter := adapterFor(vendor, server, "")
		fetch := func(faults ...simulator.Fault) (token.Token, error) {
			server.Inject(faults...)
			return adapter.Fetch(t.Context())
		}
		want := testkit.Must(fetch(simulator.Fault{Body: body}))
		quoted := strings.NewReplacer(":0", `:"0"`, ":7200", `:"7200"`, ":1800", `:"1800"`, ":899", `:"899"`).Replace(body)
		for _, fault := range []simulator.Fault{
			{Body: "\ufeff" + body}, {Body: quoted}, {Body: body, Status: http.StatusCreated},
			{Body: body, Header: map[string]string{"Content-Type": "text/html"}},
		} {
			got := testkit.Must(fetch(fault))
			testkit.Equal(t, "token", got.Access, want.Access)
			testkit.Equal(t, "lifetime", got.Lifetime, want.Lifetime)
		}
		for want, fault := range map[string]simulator.Fault{
			"an HTML page":       {Kind: simulator.HTML},
			"larger than 1 MiB":  {Kind: simulator.Oversized},
			"cut off":            {Body: body[:len(body)/2]},
			"keys are unrelated": {Body: `{"unrelated":"value"}`},
			"invalid_scope":      {Body: `{"error":"invalid_scope"}`},
			"HTTP 500":           {Body: body, Status: http.StatusInternalServerError},
			"/elsewhere":         {Status: http.StatusMovedPermanently, Header: map[string]string{"Location": "/elsewhere"}, Times: 1},
		} {
			_, err := fetch(fault)
			testkit.Fails(t, err, want)
		}
		_, err := fetch(simulator.Fault{Status: http.StatusTooManyRequests, Header: map[string]string{"Retry-After": "1"}, Times: 1}, simulator.Fault{Body: body})
		if adapter.Identity().SingleUse() {
			testkit.Fails(t, err, "HTTP 429")
		} else {
			testkit.OK(t, err)
		}
	})
}

func TestATokenWithControlCharactersIsRefused(t *testing.T) {
	server := testkit.Simulate(t, simulator.VBot, simulator.Options{})
	server.Inject(simulator.Fault{Body: `{"access_token":"abc\r\nX-Injected: 1"}`})
	_, err := adapterFor("vbot", server, "").Fetch(t.Context())
	testkit.Fails(t, err, "control characters")
}

func TestVendorCodes(t *testing.T) {
	for _, c := range []struct {
		vendor, body string
		want         []string
	}{
		{"enos", `{"status":1001}`, nil}, {"enos", `{"stauts":1005}`, nil}, {"pbx", `{"errcode":-2}`, nil}, {"pbx", `{"errcode":60002}`, nil},
		{"pokeya", `{"code":45001}`, nil}, {"oauth2", `{"error":"temporarily_unavailable"}`, nil},
		{"enos", `{"stauts":1002,"msg":"no key"}`, []string{"code 1002", "no key", "app_key"}},
		{"pbx", `{"errcode":70004}`, []string{"code 70004", "Blocked IPs"}},
		{"pbx", `{"errcode":70123}`, []string{"code 70123", "Enable the API"}},
		{"pbx", `{"errcode":12345,"errmsg":"NEW"}`, []string{"code 12345", "NEW", "vendor's documentation"}},
		{"pokeya", `{"code":7,"message":"disabled"}`, []string{"code 7", "disabled"}},
	} {
		t.Run(c.vendor+c.body, func(t *testing.T) {
			t.Parallel()
			server := testkit.Simulate(t, simulator.Vendors[c.vendor], simulator.Options{})
			server.Inject(simulator.Fault{Body: c.body, Times: 1})
			if _, err := adapterFor(c.vendor, server, "").Fetch(t.Context()); c.want == nil {
				testkit.OK(t, err) // It is transient, and the retry passed.
			} else {
				testkit.Fails(t, err, c.want...)
			}
		})
	}
}

func TestPastedTokenURLs(t *testing.T) {
	at := func(path string) *url.URL { return testkit.Must(transport.ParseURL("example.com" + path)) }
	pbx := func(path, apiPath string) string {
		base, found := PBXBaseURL(at(path), apiPath)
		return base + " " + found
	}
	for _, c := range [][2]string{
		{EnOSBaseURL(at("/apim-token-service/v2.0/token/get")), ""},
		{PokeyaBaseURL(at("/x/api/v1/auth/app-access-token/?token_type=2")), "/x"},
		{VBotBaseURL(at("/v2.0/token/")), "/v2.0"},
		{BabelBirdBaseURL(at("/api/token.do?code=x")), ""},
		{IssuerURL(at("/realm/.well-known/openid-configuration")), "/realm"},
		{IssuerURL(at("/.well-known/oauth-authorization-server/realm")), "/realm"},
		{pbx(":8088/", ""), ":8088 openapi/v1.0"},
		{pbx("/openapi/v2.0/get_token", ""), " openapi/v2.0"},
		{pbx("/openapi/v1.0", "/openapi/v2.0/"), " openapi/v2.0"},
		{pbx("/api/x/get_token", "api/x"), " api/x"},
	} {
		testkit.Equal(t, "base", c[0], "https://example.com"+c[1])
	}
}

func TestEnOSWorkedExample(t *testing.T) {
	body := "{\n  \"count\": 20,\n  \"page\": 1,\n  \"desc\": \"描述\"\n}"
	got := EnOS{AppSecret: "xxxappSecretxxx"}.signature("xxxxaaaxxxx", "k3=v3&k1=v1&k2=v2", []byte(body), "1572574909697")
	testkit.Equal(t, "signature", got, "59828328f6c1f9771015dc74e4929ae30f518a35a3d2353972c2ea46556fc981")
}

func TestEnOSSignaturesNeverRepeat(t *testing.T) {
	seen := map[int64]bool{}
	for range 50 {
		seen[risingMillis()] = true
	}
	testkit.Equal(t, "distinct timestamps", len(seen), 50)
}

func TestPokeyaSchemes(t *testing.T) {
	server := testkit.Simulate(t, simulator.Pokeya, simulator.Options{})
	adapter := adapterFor("pokeya", server, "").(Pokeya)
	basic := testkit.Must(adapter.Fetch(t.Context()))
	testkit.Equal(t, "pair", string(testkit.Must(base64.StdEncoding.DecodeString(basic.Access))), basic.Extra[PokeyaUsername]+":"+basic.Extra[PokeyaPassword])
	testkit.Equal(t, "lifetime", basic.Lifetime.Round(time.Hour), 6*time.Hour)
	testkit.Equal(t, "owner", PokeyaOwners(basic)[0], PokeyaOwner{"运维", "ops@example.com"})
	adapter.Bearer = true
	held := testkit.Must(adapter.Fetch(t.Context()))
	testkit.Equal(t, "type", held.Type, "Bearer")
	testkit.Equal(t, "accepted", accepts(t, server, "/ping", adapter, held), true)
}

func TestZones(t *testing.T) {
	for text, want := range map[string]int{"+08:00": 480, "utc+8": 480, "-0330": -210, "-00:30": -30, "Z": 0, "Asia/Kolkata": 330} {
		_, offset := time.Now().In(testkit.Must(ParseZone(text))).Zone()
		testkit.Equal(t, text, offset/60, want)
	}
	for _, text := range []string{"+25:00", "8", "Beijing"} {
		_, err := ParseZone(text)
		testkit.Fails(t, err, "IANA")
	}
}
