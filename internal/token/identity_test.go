package token_test

import (
	"testing"

	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

func TestEntryOfAReusableSecret(t *testing.T) {
	seen := map[string]bool{}
	for _, identity := range []token.Identity{
		{Account: "a", Secret: "bc"}, {Account: "ab", Secret: "c"}, {Account: "a", Secret: "wrong"},
		{Account: "a", Secret: "bc", Shape: "scope"}, {Account: "a", Grant: "bc"},
	} {
		seen[identity.Entry()] = true
	}
	testkit.Equal(t, "distinct entries", len(seen), 5)
}

func TestEntryOfASingleUseGrantOutlastsSecretAndShape(t *testing.T) {
	before := token.Identity{Account: "a", Grant: "code", Secret: "old", Shape: "read"}
	after := token.Identity{Account: "a", Grant: "code", Secret: "new", Shape: "write"}
	testkit.Equal(t, "entry", after.Entry(), before.Entry())
	testkit.Equal(t, "same credential", after.Credential() == before.Credential(), false)
}
