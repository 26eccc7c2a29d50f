package survey

import (
	"cmp"
	"context"
	"fmt"
	"iter"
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
	// Revoked means that it was revoked in the other system between the halves of its move, and that the clear-up has yet to delete it.
	Revoked bool `json:"revoked,omitempty"`
	// Stale means that it is what a revocation in the other system has left behind.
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

// Snapshot is an area's inventory, and a transaction in which its teams are as they were counted.
type Snapshot struct {
	*comparison
	// Partial lists the ways, if any, in which the global flag is on for some requests only.
	Partial []string

	read Read
}

// Open lends a snapshot of some scopes, which are as for NewArea.
func Open(ctx context.Context, db store.Store, scopes []scope.Scope, use func(*Snapshot) error) error {
	partial, _, err := PartialFlag(ctx, db)
	if err != nil {
		return fmt.Errorf("read the global flag: %w", err)
	}
	err = store.WithLiveSession(ctx, db, func(session store.Session) error {
		var shape store.Shape
		if err := session.Begin(ctx, store.Limits{Timeout: store.Report.Timeout, Snapshot: true}, store.ReadShape(&shape)); err != nil {
			return err
		}
		read := func(queries ...store.Query) error { return session.Continue(ctx, queries...) }
		c, err := compare(read, NewArea(db.Collations(), scopes...), shape)
		if err != nil {
			return err
		}
		return use(&Snapshot{c, partial, read})
	})
	if err != nil {
		return fmt.Errorf("compare roles with the flag: %w", err)
	}
	return nil
}

// Walk is Snapshot.Walk for a scope, or the site if that is zero.
func Walk(ctx context.Context, db store.Store, within scope.Scope, visit func(Finding)) (sum Summary, err error) {
	err = Open(ctx, db, []scope.Scope{within}, func(s *Snapshot) error {
		sum, err = s.Walk(visit)
		return err
	})
	return sum, err
}

// Walk visits the drift and the gaps of the snapshot's scopes. Visit may be nil.
func (s *Snapshot) Walk(visit func(Finding)) (Summary, error) {
	sum := Summary{Inventory: s.Inventory, Policy: s.Policy, Gaps: roles.NoGaps()}
	add := func(f Finding) {
		sum.Drifted += int64(len(f.Drifted))
		sum.Gaps.Add(f.Gaps...)
		if visit != nil && len(f.Drifted)+len(f.Gaps) > 0 {
			visit(f)
		}
	}
	if err := s.markMisnamedRules(s.read); err != nil {
		return Summary{}, err
	}
	for teams, err := range s.readPages(s.pages(func(key *Key) bool { return !s.isInOrder(key, s.Flags) })) {
		if err != nil {
			return Summary{}, err
		}
		for _, team := range teams {
			gaps := team.Gaps()
			if !s.Contains(team.OrgWide.Key) {
				gaps = append(gaps, team.OrgWideGaps()...)
			}
			add(Finding{Scope: team.Scope(), Flag: team.Flag, Drifted: driftOf(team), Gaps: gaps})
			sum.Outlived.Revoked = append(sum.Outlived.Revoked, team.Pairs.Revoked.Entries()...)
			sum.Outlived.Stale.Add(team.StaleEntries()...)
		}
	}
	if slices.ContainsFunc(s.scopes, func(within scope.Scope) bool { return s.Flags.Of(within).FollowsGlobal() }) {
		add(Finding{Gaps: roles.GlobalGaps(transition.Flag{}, s.Partial)})
	}
	return sum, nil
}

// Touched reads, after a Walk, the teams that are out of order or that some runs may change, a page at a time. After is the flags as they will leave them.
// SourceOf returns the system that they empty of a scope's roles, or "" if none meets it.
func (s *Snapshot) Touched(after *transition.Flags, sourceOf func(scope.Scope) roles.System) (pages int, teams iter.Seq2[[]Team, error]) {
	// A course with no team counts too, for its org's org-wide roles.
	counter := newCounter(s.Contains)
	counter.keys = slices.Clip(s.Keys)
	counter.addEmpty(overriddenCourses(after), s.collations.Course)
	s.Keys = counter.sorted(keyOrderOf(s.collations))
	all := s.pages(func(key *Key) bool {
		target := scope.OfKey(key.Name)
		source := sourceOf(target)
		return !s.isInOrder(key, s.Flags) || source != "" && s.isTouched(key, source, after, len(s.Partial) > 0)
	})
	return len(all), s.readPages(all)
}

// AreSpellings reports whether the legacy table takes two keys for one. Such teams are neighbours on one page.
func (s *Snapshot) AreSpellings(a, b string) bool {
	return keyOrderOf(s.collations).compareLoosely(a, b) == 0
}

// readPages has the server find the next page while this one is judged.
func (s *Snapshot) readPages(pages []*Page) iter.Seq2[[]Team, error] {
	return func(yield func([]Team, error) bool) {
		for org := range s.orgWide {
			s.orgWide[org] = nil
		}
		for page, err := range Prefetch(pages, func(page *Page) (fetched, error) { return s.fetch(s.read, page) }) {
			if !yield(s.teams(page), err) {
				return
			}
		}
	}
}

func driftOf(team Team) (found []DriftedRole) {
	direction := team.Flag.Direction()
	for _, move := range team.Verdicts(scope.Course, direction) {
		if !move.Drifted() || move.Obstacle == roles.Stale {
			continue
		}
		role := DriftedRole{Subject: move.Subject, Role: move.Rule.Role(), FoundIn: string(roles.Source(direction))}
		if move.Held {
			role.FoundIn = "both"
		}
		if move.Obstacle != nil {
			role.Stuck = move.Obstacle.Details
		}
		found = append(found, role)
	}
	asDrift := func(e roles.Entry) DriftedRole {
		return DriftedRole{Subject: e.Subject, Role: cmp.Or(roles.Equivalent(roles.Legacy, e.Role), e.Role), FoundIn: string(e.FoundIn)}
	}
	for _, entry := range team.StaleEntries() {
		role := asDrift(entry)
		role.Stale, role.Stuck = true, roles.Stale.Details
		found = append(found, role)
	}
	for _, entry := range team.Pairs.Revoked.Entries() {
		role := asDrift(entry)
		role.Revoked = true
		found = append(found, role)
	}
	slices.SortFunc(found, func(a, b DriftedRole) int {
		return cmp.Or(cmp.Compare(a.Subject, b.Subject), cmp.Compare(a.Role, b.Role))
	})
	return found
}
