package vbot

import (
	"testing"

	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
	"github.com/authtoken/terraform-provider-authtoken/internal/testing/vendortest"
)

func TestAPastedTokenURL(t *testing.T) {
	adapter := vendortest.Connect(t, Vendor, map[string]any{"base_url": "example.com/v2.0/token/", "initial_refresh_token": "r"})
	testkit.Equal(t, "base", adapter.(Adapter).BaseURL, "https://example.com/v2.0")
}
