package oauth2

import (
	"context"
	"errors"
	"net/url"
	"slices"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
)

// Revoke implements token.Revoker, by RFC 7009. Both tokens are sent, because a server need not
// revoke one with the other.
func (o *Adapter) Revoke(ctx context.Context, t token.Token) error {
	server, err := o.endpoints(ctx)
	if err != nil {
		return err
	}
	if server.revocation == "" {
		return &token.Error{Cause: "The issuer publishes no revocation endpoint", Next: "Set revocation_url, or revoke_on_close = false."}
	}
	harmless := []string{"invalid_token"}
	if t.Refresh != "" {
		if err = o.revoke(ctx, server, "refresh_token", t.Refresh, harmless); err == nil {
			// Such a server ends an access token through its refresh token alone.
			harmless = append(harmless, "unsupported_token_type", "invalid_grant")
		}
	}
	if t.Access == "" {
		return err
	}
	return errors.Join(err, o.revoke(ctx, server, "access_token", t.Access, harmless))
}

// revoke takes the error codes in harmless as success.
func (o *Adapter) revoke(ctx context.Context, server endpoints, hint, value string, harmless []string) error {
	return o.Client.Do(ctx, transport.Call{
		Build: func() (transport.Request, error) {
			return o.authenticated(server, server.revocation, url.Values{"token": {value}, "token_type_hint": {hint}})
		},
		Judge: func(reply transport.Reply) error {
			if code := reply.Text("error"); (reply.OK() && code == "") || slices.Contains(harmless, code) {
				return nil
			}
			return o.reader().Failure(reply, "a confirmation")
		},
	})
}
