package settings

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
)

func TestACredentialLosesOnlyWhatFileLeaves(t *testing.T) {
	testkit.Check(t, func(t *rapid.T) {
		want := rapid.StringMatching(`[ \t"a]([^\x00]*[ \t"z])?`).Draw(t, "secret")
		if got, err := Credential(rapid.StringMatching(`\x{feff}?`).Draw(t, "mark") + want + rapid.StringMatching(`[\r\n]*`).Draw(t, "end")); got != want || err != nil {
			t.Fatalf("got %q, %v", got, err)
		}
	})
	_, err := Credential("\xff\xfea\x00")
	testkit.Fails(t, err, "not UTF-8")
}
