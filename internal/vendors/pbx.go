package vendors

import (
	"context"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
)

// PBXDefaultAPIPath is the version of the API that is documented.
const PBXDefaultAPIPath = "openapi/v1.0"

const (
	pbxExpired = "10004"

	pbxCheckPath = "Check base_url and api_path."
	pbxEnableAPI = "Enable the API under Integrations > API on the PBX web portal."
	pbxLockOut   = " It was tried once only: five failed logins in a row block this IP address."
)

var pbxCodes = codeTable{vendor: "The PBX", remedies: map[string]remedy{
	"-1":       {token.Rejected, "rejected the credentials", "Check client_id and client_secret against Integrations > API on the PBX web portal." + pbxLockOut},
	"-2":       {token.Transient, "had an internal fault", "Try again later."},
	"10001":    {token.Failed, "has no such interface", pbxCheckPath},
	"10002":    {token.Failed, "does not support this API version", pbxCheckPath},
	"10003":    {token.Failed, "does not support this API version", pbxCheckPath},
	pbxExpired: {token.DeadGrant, "says that the token has expired", "Run again to fetch a new one."},
	"10005":    {token.Rejected, "denied access", "Check client_id, client_secret and the application's permissions." + pbxLockOut},
	"40001":    {token.Failed, "rejected the parameters", "Check client_id and client_secret for stray characters."},
	"40002":    {token.Failed, "rejected the parameters", "Check that no proxy removes the User-Agent header."},
	"60002": {token.Full, "allows eight live tokens for each application, and all are taken",
		"A slot frees when a token is revoked or expires, within 30 minutes. Wait, raise http.timeout, or set reuse_across_runs so that runs share one token."},
	"70004": {token.Rejected, "has blocked this IP address", "An administrator must lift the block under Security > Security Rules > Blocked IPs. Correct the credentials first."},
	"70087": {token.Rejected, "does not allow this IP address", "Add it to the IP restriction list under Integrations > API."},
	"70123": {token.Rejected, "has its API turned off", pbxEnableAPI},
	"70656": {token.Rejected, "has its API turned off", pbxEnableAPI},
}}

// PBX is the adapter of Cloud One BCS and Yeastar P-Series.
type PBX struct {
	Client       *transport.Client
	BaseURL      string
	APIPath      string
	ClientID     string
	ClientSecret string
}

var pbxPastedPath = regexp.MustCompile(`/(openapi/v[\d.]+)$`)

// PBXBaseURL splits an address into the unit's base URL and its API path. An empty apiPath means
// the one in a pasted token URL, or else the default.
func PBXBaseURL(u *url.URL, apiPath string) (base, path string) {
	base, path = baseURL(u, "/get_token", "/refresh_token"), strings.Trim(apiPath, "/ ")
	if pasted := pbxPastedPath.FindStringSubmatch(base); pasted != nil {
		if base = strings.TrimSuffix(base, pasted[0]); path == "" {
			path = pasted[1]
		}
	}
	if path == "" {
		path = PBXDefaultAPIPath
	}
	return strings.TrimSuffix(base, "/"+path), path
}

func (p PBX) endpoint(name string) string {
	return p.BaseURL + (&url.URL{Path: "/" + p.APIPath + "/" + name}).EscapedPath()
}

// Identity implements token.Adapter.
func (p PBX) Identity() token.Identity {
	return token.Identity{Account: token.Digest("pbx", p.BaseURL, p.APIPath, p.ClientID), Secret: p.ClientSecret}
}

// Carry implements token.Adapter.
func (PBX) Carry(t token.Token) token.Carriage {
	return token.Carriage{Query: map[string]string{"access_token": t.Access}}
}

// HasFewSlots implements token.SlotLimited.
func (PBX) HasFewSlots() {}

// Fetch implements token.Adapter.
func (p PBX) Fetch(ctx context.Context) (token.Token, error) {
	return requestToken(ctx, p.Client, transport.UnlessServed, func() (transport.Request, error) {
		return postJSON(p.endpoint("get_token"), map[string]string{"username": p.ClientID, "password": p.ClientSecret})
	}, parsePBX)
}

// Refresh implements token.Refresher.
func (p PBX) Refresh(ctx context.Context, t token.Token) (token.Token, error) {
	if t.Refresh == "" || (!t.RefreshExpiresAt.IsZero() && time.Now().After(t.RefreshExpiresAt)) {
		return token.Token{}, token.ErrNoRefresh
	}
	p.Client.Conceal(t.Refresh)
	return refreshing(requestToken(ctx, p.Client, transport.Never, func() (transport.Request, error) {
		return postJSON(p.endpoint("refresh_token"), map[string]string{"refresh_token": t.Refresh})
	}, parsePBX))
}

// Revoke implements token.Revoker.
func (p PBX) Revoke(ctx context.Context, t token.Token) error {
	return p.Client.Do(ctx, transport.Call{
		Build: func() (transport.Request, error) {
			return transport.Request{Method: http.MethodGet, URL: p.endpoint("del_token") + "?access_token=" + url.QueryEscape(t.Access)}, nil
		},
		Judge: func(reply transport.Reply) error {
			switch code := reply.Text("errcode"); code {
			case "0", pbxExpired:
				return nil
			case "":
				return reply.Unexpected("a confirmation")
			default:
				return pbxCodes.failure(code, reply.Text("errmsg"))
			}
		},
	})
}

func parsePBX(reply transport.Reply) (token.Token, error) {
	if code := reply.Text("errcode"); code != "" && code != "0" {
		message := reply.Text("errmsg")
		if field := reply.Text("invalid_param_list.0.field"); field != "" {
			message += ", in " + field
		}
		return token.Token{}, pbxCodes.failure(code, message)
	}
	t := newToken(reply, reply.Text("access_token"), "access_token_expire_time")
	t.Refresh, t.RefreshExpiresAt = reply.Text("refresh_token"), expiryAfter(reply, "refresh_token_expire_time")
	return t, nil
}

// RejectsToken implements token.RejectionReader.
func (PBX) RejectsToken(jsonBody []byte) bool {
	return gjson.GetBytes(jsonBody, "errcode").String() == pbxExpired
}
