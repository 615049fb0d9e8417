package pbx

import (
	"testing"

	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
	"github.com/authtoken/terraform-provider-authtoken/internal/testing/vendortest"
	"github.com/authtoken/terraform-provider-authtoken/internal/transport"
)

func TestPastedTokenURLs(t *testing.T) {
	for _, c := range []struct{ pasted, apiPath, want string }{
		{":8088/", "", ":8088 openapi/v1.0"},
		{"/openapi/v2.0/get_token", "", " openapi/v2.0"},
		{"/openapi/v1.0", "/openapi/v2.0/", " openapi/v2.0"},
		{"/api/x/get_token", "api/x", " api/x"},
	} {
		base, path := splitAddress(testkit.Must(transport.ParseURL("example.com"+c.pasted)), c.apiPath)
		testkit.Equal(t, c.pasted, base+" "+path, "https://example.com"+c.want)
	}
}

func FuzzReply(f *testing.F) { vendortest.Fuzz(f, parse) }
