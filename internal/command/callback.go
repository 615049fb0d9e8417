package command

import (
	"cmp"
	"context"
	"errors"
	"html/template"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors"
)

// callback is the loopback server that a browser is sent back to (RFC 8252 section 7.3).
type callback struct {
	redirectURI string
	// landed takes the first answer.
	landed chan url.Values

	path   string
	server *http.Server
	// ended is closed once failure is set.
	ended   chan struct{}
	failure error
}

// listenForBrowser returns nil for a redirect that does not lead to this process.
func listenForBrowser(redirectURI string, anyPort bool) (*callback, error) {
	target, err := url.Parse(redirectURI)
	if err != nil {
		return nil, &token.Error{Cause: "--redirect-uri is not a URI", Next: "Give the one that the client is registered with."}
	}
	host, err := netip.ParseAddr(strings.Replace(strings.ToLower(target.Hostname()), "localhost", "127.0.0.1", 1))
	if isOwn := err == nil && host.IsLoopback() && target.Scheme == "http" && (anyPort || target.Port() != ""); !isOwn {
		return nil, nil
	}
	address := net.JoinHostPort(host.String(), cmp.Or(target.Port(), "0"))
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, &token.Error{
			Cause: "The redirect's port is busy or not allowed: " + address, Detail: errors.Unwrap(err).Error(),
			Next: "Stop the program that uses it, or give another registered port in --redirect-uri.",
		}
	}
	if target.Port() == "" {
		_, port, _ := net.SplitHostPort(listener.Addr().String())
		target.Host = net.JoinHostPort(target.Hostname(), port)
		redirectURI = target.String()
	}
	c := &callback{redirectURI: redirectURI, path: cmp.Or(target.Path, "/"), landed: make(chan url.Values, 1), ended: make(chan struct{})}
	c.server = &http.Server{Handler: c, ReadHeaderTimeout: time.Minute, ErrorLog: log.New(io.Discard, "", 0)}
	go func() { _ = c.server.Serve(listener) }()
	return c, nil
}

var page = template.Must(template.New("").Parse(`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width">
<meta name="color-scheme" content="light dark">
<title>{{ if . }}Not signed in{{ else }}Signed in{{ end }}</title>
<body style="font: 1.1rem/1.5 system-ui, sans-serif; max-width: 38rem; margin: 15vh auto; padding: 0 1rem">
<h1>{{ if . }}You are not signed in{{ else }}You are signed in{{ end }}</h1>
{{ with . }}<p style="white-space: pre-wrap; overflow-wrap: anywhere">{{ .Error }}</p>{{ end }}
<p>Close this tab, and go back to <code>terraform-provider-authtoken</code> in your terminal.</p>
`))

// ServeHTTP answers only when the sign-in has ended, so that the page can say how.
func (c *callback) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	landing := vendors.ParseLanding("?" + r.URL.RawQuery)
	if r.URL.Path != c.path || r.Method != http.MethodGet || !isAnswer(landing) {
		http.NotFound(w, r)
		return
	}
	select {
	case c.landed <- landing:
	default:
	}
	<-c.ended
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'")
	w.Header().Set("Cache-Control", "no-store")
	if w.Header().Set("Connection", "close"); c.failure != nil {
		w.WriteHeader(http.StatusBadRequest)
	}
	_ = page.Execute(w, c.failure) // The tab may have been closed.
}

// close shows the outcome to a browser that waits for it. It does nothing on nil.
func (c *callback) close(failure error) {
	if c == nil {
		return
	}
	c.failure = failure
	close(c.ended)
	// A browser may hold a spare connection open, which Shutdown would wait for.
	ctx, cancel := context.WithTimeout(context.Background(), 500*time.Millisecond)
	defer cancel()
	_ = c.server.Shutdown(ctx)
	_ = c.server.Close()
}
