package command

import (
	"context"
	"net/url"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

func (s *signIn) inBrowser(ctx context.Context, server token.BrowserSignIn) (_ token.FirstGrant, err error) {
	redirectURI, anyPort := server.Redirect()
	if s.callback, err = listenForBrowser(redirectURI, anyPort); err != nil {
		return token.FirstGrant{}, err
	}
	if s.callback != nil {
		redirectURI = s.callback.redirectURI
	}
	authorization, err := server.Authorize(ctx, redirectURI)
	if err != nil {
		return token.FirstGrant{}, err
	}
	s.console.tell("Open this address in a browser, and sign in:\n\n  %s\n", authorization.Page)
	s.openBrowser(authorization.Page)
	landing, err := s.awaitLanding(ctx)
	if err != nil {
		return token.FirstGrant{}, err
	}
	return authorization.Land(landing)
}

// awaitLanding takes a pasted address even while it listens, since the browser may be on another machine.
func (s *signIn) awaitLanding(ctx context.Context) (url.Values, error) {
	var landed <-chan url.Values
	if s.callback != nil {
		landed = s.callback.landed
		s.console.tell("Waiting for the browser. If it ends on a page that does not load, paste that page's address here.")
	} else {
		s.console.tell("Then paste the address of the page that you end on here, even if it does not load.")
	}
	for typed := s.console.lines(ctx); typed != nil || landed != nil; {
		select {
		case <-ctx.Done():
			return nil, token.Interrupted()
		case landing := <-landed:
			return landing, nil
		case line, more := <-typed:
			switch landing := vendors.ParseLanding(line); {
			case !more:
				typed = nil
			case isAnswer(landing):
				return landing, nil
			case line != "":
				s.console.tell("That is not an address with a code in it. Paste all of it, from the browser's address bar.")
			}
		}
	}
	return nil, &token.Error{Cause: "The input ended before an address was pasted", Next: "Run the command in a terminal."}
}

func isAnswer(landing url.Values) bool { return landing.Has("code") || landing.Has("error") }
