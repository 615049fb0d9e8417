package relay_test

import (
	"io"
	"net/http"
	"net/http/httputil"
	"net/url"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/authtoken/terraform-provider-authtoken/internal/testing/simulator"
	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
	"github.com/authtoken/terraform-provider-authtoken/internal/testing/vendortest"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors/custom"
)

func download(address string) int64 {
	response := testkit.Must(caller.RoundTrip(testkit.Must(http.NewRequest(http.MethodGet, address, nil))))
	defer response.Body.Close()
	return testkit.Must(io.Copy(io.Discard, response.Body))
}

// burst times 16 callers making 64 requests each.
func burst(address string) time.Duration {
	began := time.Now()
	var group sync.WaitGroup
	for range 16 {
		group.Go(func() {
			for range 64 {
				download(address + "/items?page=1")
			}
		})
	}
	group.Wait()
	return time.Since(began)
}

func relayTo(b *testing.B, vendor, upstream string) string {
	if vendor != "custom" {
		return start(b, vendor, simulator.Options{}, upstream).URL()
	}
	return vendortest.NewRun(b).Open(custom.Vendor, `"base_url": "`+upstream+`", "secrets": {"key": "a key"}, "mint": {"token": "a token"}, "carry": {"headers": {
		"X-Time": "{{ .unix }}", "X-Signature": "{{ concat .method .path .query .body .unix | hmac_sha256 .secrets.key | base64 }}"}}`).Relay.URL()
}

// BenchmarkThroughput alternates between the relay and a bare proxy that keeps as many connections,
// so that both meet the same noise. vbot adds a header, pbx also reads replies, enos also signs,
// and custom renders an HMAC template for each request.
func BenchmarkThroughput(b *testing.B) {
	reply := `{"errcode":0,"data":"` + strings.Repeat("x", 1000) + `"}`
	for _, vendor := range []string{"vbot", "pbx", "enos", "custom"} {
		b.Run(vendor, func(b *testing.B) {
			upstream := serve(b, func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, reply) })
			proxy := httputil.NewSingleHostReverseProxy(testkit.Must(url.Parse(upstream)))
			proxy.Transport = caller.Clone()
			bare, relayed := serve(b, proxy.ServeHTTP), relayTo(b, vendor, upstream)
			var bareTime, relayTime time.Duration
			for b.Loop() {
				bareTime += burst(bare)
				relayTime += burst(relayed)
			}
			b.ReportMetric(float64(b.N*16*64)/relayTime.Seconds(), "requests/s")
			b.ReportMetric(bareTime.Seconds()/relayTime.Seconds(), "of-bare-proxy")
		})
	}
}

// BenchmarkGibibyteDownload reports how much more memory the process, which is also both ends of
// the download, has taken from the system.
func BenchmarkGibibyteDownload(b *testing.B) {
	chunk := make([]byte, mebibyte)
	f := start(b, "pbx", simulator.Options{}, serve(b, func(w http.ResponseWriter, _ *http.Request) {
		for range 1024 {
			_, _ = w.Write(chunk)
		}
	}))
	b.SetBytes(1024 * mebibyte)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	for b.Loop() {
		testkit.Equal(b, "bytes", download(f.URL()), 1024*mebibyte)
	}
	runtime.ReadMemStats(&after)
	b.ReportMetric(float64(after.Sys-before.Sys)/1e6, "MB-more-held")
	b.ReportMetric(float64(after.TotalAlloc-before.TotalAlloc)/1e6/float64(b.N), "MB-allocated")
}
