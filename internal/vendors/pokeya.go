package vendors

import (
	"context"
	"errors"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // Windows and small containers have no zone database.

	"github.com/tidwall/gjson"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
)

const pokeyaTokenPath = "/api/v1/auth/app-access-token/"

// Keys of Token.Extra for Pokeya.
const (
	PokeyaUsername = "username"
	PokeyaPassword = "password"
	pokeyaOwners   = "owners"
)

// The code for wrong credentials is not documented, so any other code counts as that.
var pokeyaCodes = codeTable{vendor: "Pokeya", other: token.Rejected, remedies: map[string]remedy{
	"40000": {token.Rejected, "rejected the request", "Check app_id and app_secret."},
	"45001": {token.Transient, "throttled the call", "Wait, or set reuse_across_runs to make fewer calls."},
}}

// Pokeya is the adapter of Pokeya's App Access Token API.
type Pokeya struct {
	inAuthorization
	Client    *transport.Client
	BaseURL   string
	AppID     string
	AppSecret string
	// Bearer asks for a Bearer token instead of a Basic pair.
	Bearer bool
	// Zone is that of the server's expiry dates, which state none.
	Zone *time.Location
}

// PokeyaOwner is a person responsible for an application.
type PokeyaOwner struct{ Owner, Email string }

// PokeyaOwners returns the owners that came with t.
func PokeyaOwners(t token.Token) []PokeyaOwner {
	var owners []PokeyaOwner
	for _, owner := range gjson.Parse(t.Extra[pokeyaOwners]).Array() {
		owners = append(owners, PokeyaOwner{Owner: owner.Get("owner").String(), Email: owner.Get("email").String()})
	}
	return owners
}

// PokeyaBaseURL returns the server's address, also from a pasted token URL.
func PokeyaBaseURL(u *url.URL) string { return baseURL(u, pokeyaTokenPath) }

// Identity implements token.Adapter.
func (p Pokeya) Identity() token.Identity {
	return token.Identity{
		Account: token.Digest("pokeya", p.BaseURL, p.AppID), Secret: p.AppSecret,
		Shape: token.Digest(p.tokenType(), p.Zone.String()),
	}
}

func (p Pokeya) tokenType() string {
	if p.Bearer {
		return "2"
	}
	return "1"
}

// Fetch implements token.Adapter.
func (p Pokeya) Fetch(ctx context.Context) (token.Token, error) {
	return requestToken(ctx, p.Client, transport.Freely, func() (transport.Request, error) {
		return postJSON(p.BaseURL+pokeyaTokenPath+"?token_type="+p.tokenType(), map[string]string{"app_id": p.AppID, "app_secret": p.AppSecret})
	}, p.parse)
}

func (p Pokeya) parse(reply transport.Reply) (token.Token, error) {
	if code := reply.Text("code"); code != "" && code != "0" {
		failure := pokeyaCodes.failure(code, reply.Text("msg", "message"))
		if failure.Kind == token.Rejected && reply.ServerAtFault() {
			failure.Kind = token.Failed
		}
		return token.Token{}, failure
	}
	t := token.Token{ObtainedAt: reply.RequestedAt, Extra: map[string]string{pokeyaOwners: reply.Get("data.owner_info.#.{owner,email}").Raw}}
	if username, password := reply.Text("data.username"), reply.Text("data.password"); p.Bearer {
		t.Type, t.Access = bearer, reply.Text("data.token_data.access_token")
	} else if username != "" && password != "" {
		p.Client.Conceal(username, password)
		t.Type, t.Access = "Basic", basicPair(username, password)
		t.Extra[PokeyaUsername], t.Extra[PokeyaPassword] = username, password
	}
	if expiry, ok := parseInstant(reply.Text("data.token_data.token_expiry_date"), p.Zone); ok {
		t.ExpireAt(expiry)
	}
	return t, nil
}

var utcOffset = regexp.MustCompile(`^(?i:UTC|GMT)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?$`)

// ParseZone reads an offset such as +08:00 or UTC+8, or an IANA name.
func ParseZone(text string) (*time.Location, error) {
	text = strings.TrimSpace(text)
	if parts := utcOffset.FindStringSubmatch(text); parts != nil {
		hours, _ := strconv.Atoi(parts[1] + parts[2])
		minutes, _ := strconv.Atoi(parts[1] + "0" + parts[3])
		offset := hours*3600 + minutes*60
		return time.FixedZone(strconv.Itoa(offset), offset), nil
	}
	if strings.EqualFold(text, "Z") || strings.EqualFold(text, "UTC") {
		return time.UTC, nil
	}
	zone, err := time.LoadLocation(text)
	if err != nil {
		return nil, errors.New("it must be an offset such as +08:00 or an IANA name such as Asia/Shanghai")
	}
	return zone, nil
}
