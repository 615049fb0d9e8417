package relay_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httptrace"
	"net/textproto"
	"strings"
	"testing"

	"github.com/authtoken/terraform-provider-authtoken/internal/testing/simulator"
	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
	"github.com/authtoken/terraform-provider-authtoken/internal/testing/vendortest"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors/vbot"
)

func TestAnUpgradeIsPassedOnUnlessLaterCallsWouldMissTheirToken(t *testing.T) {
	api := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		offer := r.Header.Get("Upgrade")
		if offer == "" {
			fmt.Fprint(w, r.Proto, r.Header.Get("Http2-Settings"))
			return
		}
		connection, _, _ := http.NewResponseController(w).Hijack()
		defer connection.Close()
		fmt.Fprintf(connection, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: %s\r\n\r\nswitched", offer)
	}))
	api.EnableHTTP2 = true
	api.StartTLS()
	defer api.Close()
	arguments := testkit.Simulate(t, simulator.VBot, simulator.Options{}).Arguments
	block := vendortest.NewRun(t).Open(vbot.Vendor, fmt.Sprintf(`"base_url": %q, "username": %q, "password": %q, "relay": {"upstream": %q}, "http": {"insecure_skip_verify": true}`,
		arguments["base_url"], arguments["username"], arguments["password"], api.URL))

	for offer, want := range map[string]string{"h2c": "200 HTTP/2.0", "TLS/1.2": "200 HTTP/2.0", "websocket": "101 switched", "SPDY/3.1": "101 switched"} {
		request := testkit.Must(http.NewRequest(http.MethodGet, block.RelayURL()+"/", nil))
		request.Header = http.Header{"Upgrade": {offer}, "Connection": {"Upgrade, HTTP2-Settings"}, "Http2-Settings": {"AAEAAEAA"}}
		response := testkit.Must(caller.RoundTrip(request))
		testkit.Equal(t, offer, fmt.Sprint(response.StatusCode, " ", string(testkit.Must(io.ReadAll(response.Body)))), want)
		testkit.OK(t, response.Body.Close())
	}
}

func TestACallerIsToldOnceToContinue(t *testing.T) {
	f := start(t, "vbot", simulator.Options{}, "")
	for range 20 {
		var interim int
		trace := &httptrace.ClientTrace{Got1xxResponse: func(int, textproto.MIMEHeader) error { interim++; return nil }}
		request := testkit.Must(http.NewRequestWithContext(httptrace.WithClientTrace(t.Context(), trace), http.MethodPost, f.URL()+"/items", strings.NewReader("{}")))
		request.Header.Set("Expect", "100-continue")
		response := testkit.Must(caller.RoundTrip(request))
		testkit.OK(t, response.Body.Close())
		testkit.Equal(t, "interim replies and the status", [2]int{interim, response.StatusCode}, [2]int{1, http.StatusOK})
	}
}
