package babelbird

import (
	"testing"

	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
	"github.com/authtoken/terraform-provider-authtoken/internal/testing/vendortest"
)

func TestAPastedTokenURL(t *testing.T) {
	adapter := vendortest.Connect(t, Vendor, map[string]any{"base_url": "example.com/api/token.do?code=x", "client_id": "i", "client_secret": "s", "code": "c"})
	testkit.Equal(t, "base", adapter.(Adapter).BaseURL, "https://example.com")
}
