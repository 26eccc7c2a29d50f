package survey

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// Finding is what is wrong under one key.
type Finding struct {
	// Scope is the course, or the org for its org-wide roles. It is zero for a gap of the whole site.
	Scope   scope.Scope
	Flag    transition.Flag
	Drifted []DriftedRole
	Gaps    []roles.Gap
}

// DriftedRole is a role in the system that Open edX does not read, or one that outlives its revocation.
type DriftedRole struct {
	Subject string `json:"subject"`
	Role    string `json:"role"` // as openedx-authz spells it
	// FoundIn is a system, or "both".
	FoundIn string `json:"found_in"`
	// Revoked means that its revocation lost a race with its move.
	Revoked bool `json:"revoked,omitempty"`
	// Stale means that it is a legacy row from before its role's revocation.
	Stale bool `json:"stale,omitempty"`
	// Stuck says why no run can move it, if none can.
	Stuck string `json:"cannot_move,omitempty"`
}

// Summary is a walk's totals, and the inventory that it took.
type Summary struct {
	Inventory
	Policy   roles.Policy
	Drifted  int64
	Gaps     roles.Gaps
	Outlived roles.Outlived
}

// GapsByReason has an entry for every reason.
func (s Summary) GapsByReason() map[roles.GapReason]int64 {
	counts := map[roles.GapReason]int64{}
	for _, reason := range roles.GapReasons() {
		counts[reason] = 0
	}
	for _, cause := range s.Gaps.Causes {
		counts[cause.Reason] += cause.Count
	}
	return counts
}

// Walk visits the drift and the gaps within a scope, or the site if that is zero, from one snapshot. Visit may be nil.
func Walk(ctx context.Context, db store.Store, within scope.Scope, visit func(Finding)) (Summary, error) {
	return walk(ctx, db, within, visit, func(read Read, c *comparison, examine func(Team)) error {
		pages, err := c.pages(read, func(*Key) bool { return false })
		if err != nil {
			return err
		}
		return c.visitTeams(read, pages, examine)
	})
}

// walk opens a snapshot, and sums up the teams that readTeams gives it to examine.
func walk(ctx context.Context, db store.Store, within scope.Scope, visit func(Finding), readTeams func(read Read, c *comparison, examine func(Team)) error) (Summary, error) {
	sum := Summary{Gaps: roles.NoGaps()}
	add := func(f Finding) {
		sum.Drifted += int64(len(f.Drifted))
		sum.Gaps.Add(f.Gaps...)
		if visit != nil && len(f.Drifted)+len(f.Gaps) > 0 {
			visit(f)
		}
	}
	err := store.WithLiveSession(ctx, db, func(session store.Session) error {
		var shape store.Shape
		if err := session.Begin(ctx, store.Limits{Timeout: store.Report.Timeout, Snapshot: true}, store.ReadShape(&shape)); err != nil {
			return err
		}
		read := func(queries ...store.Query) error { return session.Continue(ctx, queries...) }
		c, err := compare(read, NewArea(db.Collations(), within), shape)
		if err != nil {
			return err
		}
		sum.Inventory = c.Inventory
		sum.Policy = c.Policy
		return readTeams(read, c, func(team Team) {
			add(Finding{Scope: team.Scope(), Flag: team.Flag, Drifted: driftOf(team), Gaps: team.Gaps})
			sum.Outlived.Merge(team.Outlived)
		})
	})
	if err != nil {
		return Summary{}, fmt.Errorf("compare roles with the flag: %w", err)
	}
	ofSite, err := GlobalGaps(ctx, db, sum.Flags.Of(within))
	if err != nil {
		return Summary{}, fmt.Errorf("read the global flag: %w", err)
	}
	add(Finding{Gaps: ofSite})
	return sum, nil
}

// visitTeams has the server find the next page while this one is judged.
func (c *comparison) visitTeams(read Read, pages []*Page, visit func(Team)) error {
	for page, err := range Prefetch(pages, func(page *Page) (*Page, error) { return page, c.fetch(read, page) }) {
		if err != nil {
			return err
		}
		for _, team := range c.teams(page) {
			visit(team)
		}
	}
	return nil
}

func driftOf(team Team) (found []DriftedRole) {
	direction := team.Flag.Direction()
	for _, move := range team.JudgeInPage(direction, false) {
		if !move.Drifted() {
			continue
		}
		role := DriftedRole{Subject: move.Subject, Role: move.Rule.Role(), FoundIn: string(roles.Source(direction)), Stale: move.Obstacle == roles.Stale}
		if move.Held {
			role.FoundIn = "both"
		}
		if move.Obstacle != nil {
			role.Stuck = move.Obstacle.Details
		}
		found = append(found, role)
	}
	for _, rule := range team.Revoked {
		found = append(found, DriftedRole{Subject: rule.Holder().Name, Role: rule.Role(), FoundIn: string(roles.Authz), Revoked: true})
	}
	slices.SortFunc(found, func(a, b DriftedRole) int {
		return cmp.Or(cmp.Compare(a.Subject, b.Subject), cmp.Compare(a.Role, b.Role))
	})
	return found
}
