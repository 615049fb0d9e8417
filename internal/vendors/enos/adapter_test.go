package enos

import (
	"testing"

	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
	"github.com/authtoken/terraform-provider-authtoken/internal/testing/vendortest"
)

func TestAPastedTokenURL(t *testing.T) {
	adapter := vendortest.Connect(t, Vendor, map[string]any{"base_url": "example.com/apim-token-service/v2.0/token/get", "app_key": "k", "app_secret": "s"})
	testkit.Equal(t, "base", adapter.(Adapter).BaseURL, "https://example.com")
}

func TestTheWorkedExample(t *testing.T) {
	body := "{\n  \"count\": 20,\n  \"page\": 1,\n  \"desc\": \"描述\"\n}"
	got := Adapter{AppSecret: "xxxappSecretxxx"}.signature("xxxxaaaxxxx", "k3=v3&k1=v1&k2=v2", []byte(body), "1572574909697")
	testkit.Equal(t, "signature", got, "59828328f6c1f9771015dc74e4929ae30f518a35a3d2353972c2ea46556fc981")
}

func FuzzReply(f *testing.F) { vendortest.Fuzz(f, parse) }
