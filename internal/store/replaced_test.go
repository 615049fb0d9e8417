package store

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

// intercepted lets another run in just before each write.
type intercepted struct {
	Backend
	before *func()
}

func (b intercepted) Swap(ctx context.Context, name string, old Version, next []byte, life time.Duration) (Version, error) {
	(*b.before)()
	return b.Backend.Swap(ctx, name, old, next, life)
}

func TestARunThatTakesItsHoldAtTheLastMomentKeepsItsSession(t *testing.T) {
	for _, isTaken := range []bool{true, false} {
		before := func() {}
		s := testkit.Must(New(t.Context(), intercepted{folder{path: t.TempDir()}, &before}, testKey))
		cell := cellOf(t, s)
		testkit.OK(t, cell.Write(t.Context(), Entry{Content: Reusable{Held: Held{Token: token.Token{Access: "old", ObtainedAt: time.Now().Add(-48 * time.Hour)}}}}))
		if isTaken {
			before = func() { testkit.OK(t, s.NewHold(identity).Take(t.Context(), time.Hour)) }
		}
		isRevoked := false
		err := cell.EndUnwanted(t.Context(), s.NewHold(identity), func(token.Token) error { isRevoked = true; return nil })
		testkit.Equal(t, "in use, and revoked", [2]bool{errors.Is(err, ErrInUse), isRevoked}, [2]bool{isTaken, !isTaken})
	}
}
