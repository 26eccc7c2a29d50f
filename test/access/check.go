package access

import (
	"fmt"
	"slices"
	"strings"

	"cdcwatch/test/harness"
)

// Gap is an access gap, as cdcwatch reports it.
type Gap struct{ Reason, Scope, Subject, Role, Cause, Remedy string }

func (g Gap) covers(q Question) bool {
	return (g.Scope == q.Key || g.Scope == OrgWide(q.Key)) && (g.Role == q.Role.Legacy || g.Role == q.Role.Authz)
}

// Names reports whether the gap tells of this user's loss, with a cause and a remedy.
// A key that openedx-authz cannot hold is lost to everyone, so naming the key is enough.
func (g Gap) Names(user string, q Question) bool {
	return g.Cause != "" && g.Remedy != "" && (g.covers(q) && g.Subject == user || g.Reason == "unsupported_key" && g.Scope == q.Key)
}

// Check is the promise that the same people keep the same access.
type Check struct {
	Roles []Role
	Keys  []string
	// Due is the answer that the account's roles entitle it to, and Given the one that it gets.
	Due, Given func(Question) bool
	// FormerNames lists the names that each account has given up.
	FormerNames map[string][]string
	// StaleRows is all the drift that is due.
	StaleRows int
}

// Run fails the test if verify finds other drift, if anyone has access that is not due, or if
// anyone lacks access and verify does not say so. It returns the reason of each loss.
func (c Check) Run(s *harness.Site, t Tables) (losses []string) {
	s.T.Helper()
	var report struct {
		Gaps    []Gap `json:"access_gaps"`
		Drifted int   `json:"drifted_roles"`
	}
	verify := s.Run("verify", "--json")
	verify.Decode(&report)
	var wrong []string
	for _, q := range t.Questions(c.Roles, c.Keys) {
		name := t.Names[q.Account]
		switch due, given := c.Due(q), c.Given(q); {
		case t.isOnlyAnOrgWideBetaTester(q): // that comes and goes with the flag, which test/plans checks
		case given && !due && !slices.ContainsFunc(report.Gaps, func(g Gap) bool { return c.letsInANamesake(g, q, t) }):
			wrong = append(wrong, fmt.Sprintf("%s gained %s in %s", name, q.Role.Legacy, q.Key))
		case due && !given:
			at := slices.IndexFunc(report.Gaps, func(g Gap) bool { return g.Names(name, q) })
			if at < 0 {
				wrong = append(wrong, fmt.Sprintf("%s lost %s in %s, and verify does not say so", name, q.Role.Legacy, q.Key))
			} else {
				losses = append(losses, report.Gaps[at].Reason)
			}
		}
	}
	if report.Drifted != c.StaleRows {
		wrong = append(wrong, fmt.Sprintf("verify finds %d drifted roles, and %d rows are stale", report.Drifted, c.StaleRows))
	}
	if wrong != nil {
		s.T.Fatalf("%s\nthe roles:\n%s", strings.Join(wrong, "\n"), strings.Join(s.Roles(), "\n"))
	}
	verify.WantExit(min(c.StaleRows, 1))
	return losses
}

// letsInANamesake excuses the one gain that no move makes: taking a name that someone else's rule still bears.
func (c Check) letsInANamesake(g Gap, q Question, t Tables) bool {
	for account, names := range c.FormerNames {
		if g.Reason == "renamed_user" && g.covers(q) && g.Subject == t.Names[account] && slices.Contains(names, t.Names[q.Account]) {
			return true
		}
	}
	return false
}
