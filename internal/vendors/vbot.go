package vendors

import (
	"context"
	"net/url"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
)

const vbotCheckLogin = "Check username and password, and that base_url is the current address of API v2."

var vbotReplies = oauthReader{server: "VBot", checkClient: vbotCheckLogin, checkGrant: vbotCheckLogin}

// VBot is the adapter of VBot Open API v2. It has a password or an initial refresh token.
type VBot struct {
	inAuthorization
	Client              *transport.Client
	BaseURL             string
	Username            string
	Password            string
	InitialRefreshToken string
}

// VBotBaseURL returns the API's address, also from a pasted token URL.
func VBotBaseURL(u *url.URL) string { return baseURL(u, "/token") }

// Identity implements token.Adapter.
func (v VBot) Identity() token.Identity {
	return token.Identity{Account: token.Digest("vbot", v.BaseURL, v.Username), Secret: v.Password, Grant: v.InitialRefreshToken}
}

// HowToReauthorize implements token.Reauthorizer.
func (VBot) HowToReauthorize() string {
	return "Log in once with grant_type=password and put the new refresh token in initial_refresh_token, or give username and password instead."
}

// Fetch implements token.Adapter.
func (v VBot) Fetch(ctx context.Context) (token.Token, error) {
	if v.InitialRefreshToken != "" {
		return v.Refresh(ctx, token.Token{Refresh: v.InitialRefreshToken})
	}
	return v.call(ctx, transport.Freely, vbotReplies, url.Values{"grant_type": {"password"}, "username": {v.Username}, "password": {v.Password}})
}

// Refresh implements token.Refresher.
func (v VBot) Refresh(ctx context.Context, t token.Token) (token.Token, error) {
	if t.Refresh == "" {
		return token.Token{}, token.ErrNoRefresh
	}
	v.Client.Conceal(t.Refresh)
	return refreshing(v.call(ctx, transport.Never, vbotReplies.refreshingWith(t.Refresh), url.Values{"grant_type": {"refresh_token"}, "refresh_token": {t.Refresh}}))
}

func (v VBot) call(ctx context.Context, repeat transport.Repeat, reader oauthReader, form url.Values) (token.Token, error) {
	return requestToken(ctx, v.Client, repeat, func() (transport.Request, error) { return postForm(v.BaseURL+"/token", form), nil }, reader.parse)
}
