package broker_test

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/authtoken/terraform-provider-authtoken/internal/broker"
	"github.com/authtoken/terraform-provider-authtoken/internal/testing/testkit"
	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

// playUndated stores tokens that never expire, so that each later run logs in.
func playUndated(t *testing.T, script func(*scene)) {
	play(t, func(s *scene) {
		s.life, s.cannotRefresh = 0, true
		s.useStore()
		script(s)
	})
}

func (s *scene) wholeRuns(count int, terms broker.Terms) (warnings string) {
	for range count {
		lease := testkit.Must(s.try(terms))
		warnings += fmt.Sprint(lease.Warnings(), lease.Close(s.Context()))
		s.nextRun(6 * time.Minute)
	}
	return warnings
}

func TestAReplacedSessionIsRevokedBeforeTheNextLogin(t *testing.T) {
	playUndated(t, func(s *scene) {
		s.wholeRuns(3, broker.Terms{})
		time.Sleep(90 * 24 * time.Hour)
		s.wholeRuns(1, broker.Terms{})
		s.called("fetch fetch revoke:a1 fetch revoke:a2 revoke:a3 fetch")
	})
}

func TestNoSessionIsRevokedWhileAnotherRunHoldsOne(t *testing.T) {
	playUndated(t, func(s *scene) {
		long := s.broker
		s.open()
		s.broker = broker.New()
		s.nextRun(time.Hour)
		s.wholeRuns(2, broker.Terms{})
		s.called("fetch fetch fetch")
		testkit.OK(s, long.Shutdown(s.Context()))
		s.wholeRuns(1, broker.Terms{})
		s.called("fetch fetch fetch revoke:a1 revoke:a2 fetch")
	})
}

func TestATokenThatOutlivesItsRunIsLeftAloneForAWhile(t *testing.T) {
	playUndated(t, func(s *scene) {
		s.wholeRuns(3, broker.Terms{OutlivesRun: true})
		s.called("fetch fetch fetch")
		time.Sleep(2 * time.Hour)
		s.wholeRuns(1, broker.Terms{OutlivesRun: true})
		s.called("fetch fetch fetch revoke:a1 revoke:a2 fetch")
	})
}

func TestATokenThatMayHaveEndedWithItsPredecessorIsNotHandedOut(t *testing.T) {
	play(t, func(s *scene) {
		s.cannotRefresh = true
		s.useStore()
		greedy := broker.Terms{MinTTL: new(58 * time.Minute)}
		s.wholeRuns(2, greedy)
		s.failures["fetch"] = &token.Error{Kind: token.Transient, Cause: "Down"}
		_, err := s.try(greedy)
		testkit.Fails(s, err, "Down")
		clear(s.failures)
		s.nextRun(time.Minute)
		testkit.Equal(s, "the next run's token", s.open().Token.Access, "a3")
	})
}

func TestAReplacedSessionStaysUntilItIsRevokedOrWarnedOf(t *testing.T) {
	playUndated(t, func(s *scene) {
		s.failures["revoke"] = &token.Error{Kind: token.Transient, Cause: "Down"}
		testkit.Lacks(s, s.wholeRuns(3, broker.Terms{}), "not revoked")
		s.failures["revoke"] = &token.Error{Kind: token.Denied, Cause: "Not allowed", Status: http.StatusForbidden}
		testkit.Contains(s, s.wholeRuns(1, broker.Terms{}), "A replaced token was not revoked Not allowed")
		s.called("fetch fetch revoke:a1 fetch revoke:a1 fetch")
		clear(s.failures)
		s.wholeRuns(1, broker.Terms{})
		s.called("fetch fetch revoke:a1 fetch revoke:a1 fetch revoke:a2 revoke:a3 fetch")
	})
}

func TestABlockThatRevokesNothingLeavesReplacedSessions(t *testing.T) {
	playUndated(t, func(s *scene) {
		s.block.Revoke = false
		s.wholeRuns(3, broker.Terms{})
		s.called("fetch fetch fetch")
	})
}
