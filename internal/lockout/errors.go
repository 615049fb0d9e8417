package lockout

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/authtoken/terraform-provider-authtoken/internal/token"
)

func stamp(at time.Time) string { return at.UTC().Format(time.RFC3339) }

// unsentError makes another call's failure that of one which never left.
func unsentError(of *token.Error, kind token.Kind, lead string) *token.Error {
	return &token.Error{Kind: kind, Cause: lead + of.Cause, Code: of.Code, Detail: of.Detail, Outline: of.Outline, Next: of.Next, KnownVerdict: token.NoTry}
}

func sharedOutage(outage *token.Error) error { return unsentError(outage, token.Transient, "") }

func failedInThisRun(failure *token.Error, next time.Time) error {
	withheld := unsentError(failure, token.Denied, "A try for this account has failed in this run, so nothing more was sent. ")
	if !next.IsZero() {
		return withheld.Advise("The next try comes at " + stamp(next) + ".")
	}
	return withheld
}

// withhold explains a stop.
func (g *Gate) withhold(r Record) error {
	g.account.mu.Lock()
	r.merge(g.uncarried)
	g.account.mu.Unlock()
	account, listing := g.block.Account, g.block.Listing
	failure, _ := r.failureOf(account.Secret)
	next := []string{"No more tries come by themselves.", "A changed secret or block is sent at once."}
	if _, end := r.state(account.Secret); !end.IsZero() {
		next[0] = "The next try comes at " + stamp(end) + "."
	}
	switch rationEnds := r.LastChange.Add(changeInterval); {
	case failure.Refused && r.InARow+1 == account.BlockedAt:
		next[1] = account.BlockWarning + " A changed secret is sent at once."
	case failure.Refused && time.Now().Before(rationEnds):
		next[1] = "A changed secret is sent at once, and a changed block from " + stamp(rationEnds) + "."
	}
	next = append(next, fmt.Sprintf("If this secret is right, send it anyway with retry_rejected = true in the block, or with AUTHTOKEN_%s_RETRY_REJECTED=true.", strings.ToUpper(listing.Vendor)))
	return (&token.Error{
		Kind: token.Denied, KnownVerdict: token.NoTry, Next: strings.Join(next, " "),
		Cause: fmt.Sprintf("The secret was not sent, because %d tries in a row have failed at %s and more could lock the account. Its last try was at %s",
			r.InARow, cmp.Or(listing.Host, "the server"), stamp(failure.Last)),
		Detail: failure.Answer,
	}).Advise(g.block.WayOut)
}

func uncounted(why error) (summary, detail string) {
	return "A failed try could not be counted", token.AsError(why).Summary() + ".\n\n" +
		"Each run will send this secret again, which can lock the account. Correct it before the next run, and give the provider a store that it can write to."
}

// answerOf adds the status to a vendor's own code.
func answerOf(failure *token.Error) string {
	answer := *failure
	if status := fmt.Sprint("HTTP ", answer.Status); answer.Status != 0 && !strings.Contains(answer.Code, status) {
		answer.Code = strings.TrimPrefix(answer.Code+", "+status, ", ")
	}
	return answer.Summary()
}
