package provider

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
	"github.com/authtoken/terraform-provider-authtoken/internal/vendors/all"
)

func TestOnlyTestsHereNameAVendor(t *testing.T) {
	for _, file := range testkit.Must(filepath.Glob("*.go")) {
		for _, v := range all.Vendors {
			if !strings.HasSuffix(file, "_test.go") && strings.Contains(strings.ToLower(string(testkit.Must(os.ReadFile(file)))), v.Name) {
				t.Errorf("%s names %s", file, v.Name)
			}
		}
	}
}
