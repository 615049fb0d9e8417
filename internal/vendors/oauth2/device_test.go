package oauth2

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
	"github.com/authtoken/terraform-provider-authtoken/internal/testing/vendortest"
	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

func TestThePauseBetweenPollsFollowsTheServer(t *testing.T) {
	for _, test := range []struct {
		answer token.Error
		want   time.Duration
	}{
		{token.Error{Kind: token.DeadGrant, Code: "authorization_pending, HTTP 400"}, 2 * time.Second},
		{token.Error{Kind: token.Transient, Code: "slow_down, HTTP 400"}, 7 * time.Second},
		{token.Error{Kind: token.Transient, Code: "HTTP 503"}, 4 * time.Second},
	} {
		testkit.Equal(t, test.answer.Code, testkit.Must(nextPause(2*time.Second, &test.answer)), test.want)
	}
	for code, want := range map[string]string{"expired_token, HTTP 400": "expired before", "access_denied, HTTP 400": "was denied", "invalid_client, HTTP 401": "invalid_client"} {
		_, err := nextPause(time.Second, &token.Error{Code: code})
		testkit.Fails(t, err, want)
	}
}

func TestAServerThatAnswersPendingWithHTTP200IsPolledOn(t *testing.T) {
	answers := []string{`{"device_code": "secret", "user_code": "A-B", "verification_url": "https://example.com", "interval": "1"}`, `{"error": "authorization_pending"}`, `{"access_token": "a"}`}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = fmt.Fprint(w, answers[0])
		answers = answers[1:]
	}))
	defer server.Close()
	adapter := &Adapter{Client: testkit.Client(), TokenURL: server.URL, DeviceURL: server.URL, ClientAuth: AuthNone}
	grant := testkit.Must(testkit.Must(adapter.AuthorizeDevice(t.Context())).Await(t.Context()))
	testkit.Equal(t, "token", testkit.Must(grant.Spend(t.Context())).Access, "a")
}

func TestOnlyAWebPageAndPrintableTextReachThePerson(t *testing.T) {
	code := readDeviceCode(vendortest.Reply(200, `{"user_code": "A\u001b[2J", "verification_uri": "file:///etc/passwd", "verification_uri_complete": "--help"}`))
	testkit.Equal(t, "what is shown", code.UserCode+code.Page+code.FilledPage, "")
	testkit.Equal(t, "pause", code.interval, 5*time.Second)
}
