package custom

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
	"unicode"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

// Adapter speaks to any API whose login templates and paths can describe. A login yields a session:
// a token, named values and cookies.
type Adapter struct {
	Client *transport.Client
	inputs
	// BaseURL has no trailing slash.
	BaseURL string
	// Recipe is the name of the recipe that the definition came from, if any.
	Recipe   string
	Workload *vendors.Workload

	Steps   []Step
	Request RequestTemplate
	// Mint stands in for all calls. RefreshRequest and RevokeRequest are nil where the API has no such call.
	Mint                          *Mint
	RefreshRequest, RevokeRequest *RequestTemplate

	Response              ResponsePaths
	Carrier               Carrier
	RefusedWhen, BusyWhen vendors.Conditions
}

// Step is a call that comes before the one for the token.
type Step struct {
	RequestTemplate
	Reads ResponsePaths `json:"reads"`
}

// Mint makes a token from a template.
type Mint struct {
	Token string        `json:"token"`
	TTL   time.Duration `json:"ttl,omitempty"`
}

// digestOf is stable because the types' JSON tags are.
func digestOf[T any](value T) string {
	encoded, _ := json.Marshal(value) // Definitions hold only JSON values.
	return string(encoded)
}

// Identity implements token.Adapter. A part that a block does not use adds nothing to a digest, so
// that entries from before that part existed are still found.
func (c Adapter) Identity() token.Identity {
	account := []string{"custom", digestOf(c.Request)}
	if c.BaseURL != "" || len(c.Vars)+len(c.Steps) > 0 || c.Mint != nil {
		account = append(account, c.BaseURL, token.DigestMap(c.Vars), digestOf(c.Steps), digestOf(c.Mint))
	}
	shape := []string{digestOf(c.Response), c.Carrier.scheme()}
	if c.Carrier.Cookies {
		shape = append(shape, "cookies")
	}
	listing := vendors.Listing("custom", c.home().String(), c.Vars["username"])
	listing.Label = c.Recipe
	return token.Identity{
		Account: token.Digest(account...), Shape: token.Digest(shape...), Listing: listing,
		Secret: c.Workload.Bind(token.Digest(token.DigestMap(c.Secrets), c.Client.Options().ClientCertPEM)),
	}
}

// Identify implements token.Identifier.
func (c Adapter) Identify(ctx context.Context) error { return c.Workload.Identify(ctx) }

// Fetch implements token.Adapter.
func (c Adapter) Fetch(ctx context.Context) (token.Token, error) {
	if c.Mint != nil {
		return c.mint(ctx)
	}
	session, err := c.logIn(ctx)
	if len(c.Secrets) == 0 {
		err = c.Workload.Excuse(err)
	}
	return session, err
}

func (c Adapter) logIn(ctx context.Context) (session token.Token, err error) {
	// Where sessions must be ended, a login whose reply was cut off is not made again.
	repeat := transport.Freely
	if c.RevokeRequest != nil {
		repeat = transport.UnlessServed
	}
	for i, step := range c.Steps {
		name := fmt.Sprint("step ", i+1)
		call := c.call(ctx, name, step.RequestTemplate, session, repeat)
		call.Judge = func(reply transport.Reply) error {
			next, err := step.Reads.readStep(reply)
			if next = c.continued(session, next, reply); err == nil {
				session = next
			}
			return c.unlessBusy(reply, err)
		}
		if err := c.Client.Do(ctx, call); err != nil {
			return session, token.AsError(err).Advise("This was " + name + " of `steps`.")
		}
	}
	t, err := c.requestToken(ctx, "request", c.Request, session, repeat)
	if !t.Arrived() {
		t = session
	}
	return t, err
}

func (c Adapter) mint(ctx context.Context) (token.Token, error) {
	render := c.renderer(ctx, token.Token{})
	t := token.Token{Access: render.text("token", c.Mint.Token), Type: c.Carrier.scheme(), ObtainedAt: render.now.Round(0)}
	if t.Access == "" || strings.ContainsFunc(t.Access, unicode.IsControl) {
		render.fail("token", errors.New("it gives no text, or control characters"))
	}
	if err := render.failure("mint"); err != nil {
		return token.Token{}, c.Client.Scrubbed(token.AsError(err))
	}
	if c.Client.Conceal(t.Access); c.Mint.TTL > 0 {
		t.ExpireAt(t.ObtainedAt.Add(c.Mint.TTL))
	}
	vendors.ExpireWithJWT(&t)
	return t, nil
}

// CanRefresh implements token.Refresher.
func (c Adapter) CanRefresh(t token.Token) bool {
	return c.RefreshRequest != nil && (c.Response.RefreshToken == "" || t.Refresh != "")
}

// Refresh implements token.Refresher.
func (c Adapter) Refresh(ctx context.Context, t token.Token) (token.Token, error) {
	next, err := vendors.Refreshing(c.requestToken(ctx, "refresh", *c.RefreshRequest, t, transport.Never))
	if err == nil {
		next.Refresh = cmp.Or(next.Refresh, t.Refresh)
	} else if next.Access == "" {
		next = token.Token{} // What it holds is the old session's.
	}
	return next, err
}

func (c Adapter) requestToken(ctx context.Context, name string, request RequestTemplate, session token.Token, repeat transport.Repeat) (token.Token, error) {
	return vendors.CallForToken(ctx, c.Client, c.call(ctx, name, request, session, repeat), func(reply transport.Reply) (token.Token, error) {
		t, err := c.Response.read(reply)
		t.Type = c.Carrier.scheme()
		return c.continued(session, t, reply), c.unlessBusy(reply, err)
	})
}

// continued gives next the cookies of its reply, and the values and cookies from before it.
func (c Adapter) continued(session, next token.Token, reply transport.Reply) token.Token {
	values := map[string]string{}
	maps.Copy(values, session.Extra)
	maps.Copy(values, next.Extra)
	next.Extra, next.Cookies = values, transport.TakeCookies(session.Cookies, c.Client.Named(reply.URL), reply.Header)
	c.Client.Conceal(next.Secrets()...)
	return next
}

func (c Adapter) unlessBusy(reply transport.Reply, err error) error {
	if err == nil || !c.BusyWhen.Match(reply) {
		return err
	}
	busy := *token.AsError(err)
	busy.Kind, busy.Cause, busy.Next = token.Transient, "The server is busy", "Try again later, or raise http.max_retries."
	return &busy
}

// Revoke implements token.Revoker. Its reply need not look like a token reply, so only the
// success paths that it has are checked.
func (c Adapter) Revoke(ctx context.Context, t token.Token) error {
	if c.RevokeRequest == nil {
		return &token.Error{Kind: token.Unsupported, Cause: "The block has no `revoke` call", Next: "Add one, if the API can end a session."}
	}
	// With an empty token, a call such as DELETE /tokens/TOKEN would mean something else.
	if t.Access == "" && slices.Contains(c.RevokeRequest.references(), reference{root: "access_token"}) {
		return nil
	}
	call := c.call(ctx, "revoke", *c.RevokeRequest, t, transport.Freely)
	call.Judge = func(reply transport.Reply) error {
		switch isDead := reply.Status == http.StatusUnauthorized || c.RefusedWhen.Match(reply); {
		case reply.IsRedirect() && !reply.RedirectsToAnotherPage():
			return reply.Unexpected("a confirmation")
		case isDead && c.Recipe != "":
			return nil
		case isDead && !reply.IsRedirect():
			return &token.Error{
				Kind: token.DeadGrant, Cause: "The server does not know the token that it was asked to revoke", Code: fmt.Sprint("HTTP ", reply.Status),
				Next: "If the session had ended by itself, all is well. Otherwise check that `revoke` carries the token as the API expects.",
			}
		default:
			return c.unlessBusy(reply, c.Response.failure(reply, "a confirmation", false))
		}
	}
	return c.Client.Do(ctx, call)
}

func (c Adapter) call(ctx context.Context, name string, request RequestTemplate, session token.Token, repeat transport.Repeat) transport.Call {
	c.Client.Conceal(session.Secrets()...)
	return transport.Call{Repeat: repeat, ReadsRedirects: true, Build: func() (transport.Request, error) { return c.build(ctx, name, request, session) }}
}

func (c Adapter) renderer(ctx context.Context, session token.Token) *renderer {
	render := newRenderer(c.inputs, session, c.Client.Conceal)
	if c.Workload != nil {
		render.workloadToken = func() (string, error) { return c.Workload.Token(ctx) }
	}
	return render
}

// cookieHeader adds to the block's own cookies those of the session that belong at target.
func (c Adapter) cookieHeader(own string, session token.Token, target *url.URL) string {
	return transport.CookieHeader(own, session.Cookies, c.Client.Named(&url.URL{Scheme: target.Scheme, Host: target.Host, Path: cmp.Or(target.Path, "/")}))
}

// ReadRefusal implements token.RefusalReader.
func (c Adapter) ReadRefusal(response *http.Response, start func() []byte) token.Refusal {
	return c.RefusedWhen.ReadRefusal(response, start)
}
