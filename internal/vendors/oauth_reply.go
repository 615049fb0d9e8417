package vendors

import (
	"cmp"
	"fmt"
	"net/http"
	"strings"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
)

// Keys of Token.Extra for replies in the style of RFC 6749.
const (
	OAuthIDToken = "id_token"
	// OAuthScope holds the granted scopes, separated by spaces.
	OAuthScope = "scope"
)

// oauthReader reads the replies of RFC 6749 section 5, and what real servers make of them.
type oauthReader struct {
	server string
	// checkClient and checkGrant say what to do when either is refused.
	checkClient, checkGrant string
	// singleUse is set when the request carried a code or a refresh token.
	singleUse bool
	// refreshToken stays in force if the reply has no new one (RFC 6749 section 6).
	refreshToken string
}

// refreshingWith returns the reader for a request that presents refreshToken.
func (o oauthReader) refreshingWith(refreshToken string) oauthReader {
	o.singleUse, o.refreshToken = true, refreshToken
	o.checkGrant = "The refresh token is spent, expired or revoked."
	return o
}

func (o oauthReader) parse(reply transport.Reply) (token.Token, error) {
	t := newToken(reply, reply.Text("access_token"), "expires_in")
	t.Refresh = cmp.Or(reply.Text("refresh_token"), o.refreshToken)
	if t.Access == "" || !reply.OK() {
		return t, o.failure(reply, "a token")
	}
	if t.ExpiresAt.IsZero() {
		t.ExpireAt(expiryAfter(reply, "expires")) // Facebook's name for it.
	}
	if at, ok := parseInstant(reply.Text("expires_on", "expires_at"), nil); ok && t.ExpiresAt.IsZero() {
		t.ExpireAt(at)
	}
	// Many APIs refuse the lower-case "bearer" that their own token endpoint sends.
	if t.Type = cmp.Or(strings.TrimSpace(reply.Text("token_type")), bearer); strings.EqualFold(t.Type, bearer) {
		t.Type = bearer
	}
	t.Extra = map[string]string{}
	if idToken := reply.Text("id_token"); idToken != "" {
		t.Extra[OAuthIDToken] = idToken
	}
	if scope := reply.Get("scope"); scope.Exists() {
		var scopes []string
		for _, item := range scope.Array() { // A string is a list of one.
			scopes = append(scopes, strings.FieldsFunc(item.String(), func(r rune) bool { return r == ' ' || r == ',' })...)
		}
		t.Extra[OAuthScope] = strings.Join(scopes, " ")
	}
	return t, nil
}

// failure describes a reply that lacks what was wanted.
func (o oauthReader) failure(reply transport.Reply, wanted string) *token.Error {
	failure := reply.Unexpected(wanted)
	code := reply.Text("error", "error.code", "error.type", "errorCode", "error_code", "errcode", "errors.0.code", "errors.0.errorType", "code")
	message := reply.Text("error_description", "error.message", "errorSummary", "error_msg", "errmsg", "errors.0.message", "message", "msg", "detail")
	switch {
	case reply.OK() && (code == "0" || code == "false"):
		code, message = "", "" // A success in an envelope: its keys say more.
	case code != "":
		failure.Code = fmt.Sprintf("%s, HTTP %d", code, reply.Status)
	}
	stated := code != "" || message != ""
	if stated {
		failure.Cause, failure.Detail = o.server+" refused the call", message
	}
	if known, ok := o.remedy(code); ok {
		failure.Kind, failure.Cause, failure.Next = known.kind, o.server+" "+known.cause, known.next
		return failure
	}
	if refused := stated || failure.Kind == token.Rejected; refused && !reply.ServerAtFault() && reply.Status != http.StatusNotFound {
		failure.Kind, failure.Next = o.refusal(), strings.TrimSpace("The reply does not say what was wrong. "+o.checkClient)
	}
	return failure
}

// refusal is the kind of a refused grant.
func (o oauthReader) refusal() token.Kind {
	if o.singleUse {
		return token.DeadGrant
	}
	return token.Rejected
}

func (o oauthReader) remedy(code string) (remedy, bool) {
	switch strings.ToLower(code) {
	case "invalid_client":
		return remedy{token.Rejected, "rejected the client", o.checkClient}, true
	case "invalid_grant":
		return remedy{o.refusal(), "rejected the grant", o.checkGrant}, true
	case "unauthorized_client":
		return remedy{o.refusal(), "does not let this client use this grant", "Check the grants that the client is registered for. " + o.checkClient}, true
	case "unsupported_grant_type":
		return remedy{token.Failed, "does not support the grant", "Check the grant type and the URL."}, true
	case "invalid_scope":
		return remedy{token.Failed, "rejected the scopes", "Check scopes against what the client may ask for."}, true
	case "invalid_target":
		return remedy{token.Failed, "rejected the target", "Check audience and resource."}, true
	case "invalid_request":
		return remedy{token.Failed, "found the request incomplete or invalid", "Compare the block's arguments with what the server requires."}, true
	case "unsupported_token_type":
		return remedy{token.Failed, "cannot revoke this kind of token", "Set revoke_on_close = false."}, true
	case "temporarily_unavailable", "slow_down":
		return remedy{token.Transient, "is busy", "Try again later."}, true
	default:
		return remedy{}, false
	}
}
