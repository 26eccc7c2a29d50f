package survey

import (
	"cmp"
	"context"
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
	roles.Trouble
}

func (f Finding) isEmpty() bool { return len(f.Drifted) == 0 && f.Gaps.Count() == 0 }

// leftovers counts the misplaced roles that are not revoked, and whose holders are not locked out.
func (f Finding) leftovers() (count int64) {
	isLockedOut := map[string]bool{}
	for _, denied := range f.LockedOut {
		isLockedOut[denied.User.Name] = true
	}
	for _, role := range f.Drifted {
		if !role.Stale && !role.Revoked && !isLockedOut[role.Subject] {
			count++
		}
	}
	return count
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
	Policy      roles.Policy
	Drifted     int64
	Gaps        roles.Gaps
	Revocations roles.Revocations
	Harm        roles.Harm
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

// Walk is Snapshot.Walk for a scope, or the site if that is zero. The summary has no Keys: without
// them, a large site that is all out of order leaves the garbage collector room to work.
func Walk(ctx context.Context, db store.Store, within scope.Scope, visit func(Finding)) (sum Summary, err error) {
	err = Open(ctx, db, []scope.Scope{within}, func(s *Snapshot) error {
		pages, err := s.pagesOutOfOrder()
		if err != nil {
			return err
		}
		s.Keys = nil
		sum, err = s.walk(pages, visit)
		return err
	})
	return sum, err
}

// Walk visits the drift and the gaps of the snapshot's scopes. Visit may be nil.
func (s *Snapshot) Walk(visit func(Finding)) (Summary, error) {
	pages, err := s.pagesOutOfOrder()
	if err != nil {
		return Summary{}, err
	}
	return s.walk(pages, visit)
}

func (s *Snapshot) pagesOutOfOrder() ([]*Page, error) {
	if err := s.markMisnamedRules(s.Read); err != nil {
		return nil, err
	}
	return s.pages(func(key *Key) bool { return !s.isInOrder(key, s.Flags) }), nil
}

func (s *Snapshot) walk(pages []*Page, visit func(Finding)) (Summary, error) {
	sum := Summary{Inventory: s.Inventory, Policy: s.Policy, Gaps: roles.NoGaps()}
	var harm roles.HarmCounter
	var finder roles.TroubleFinder
	add := func(f Finding) {
		sum.Drifted += int64(len(f.Drifted))
		sum.Gaps.AddSet(f.Gaps)
		if visit != nil && !f.isEmpty() {
			visit(f)
		}
	}
	for teams, err := range s.readPages(pages) {
		if err != nil {
			return Summary{}, err
		}
		for _, team := range teams {
			isAlone := team.OrgWide.Key != "" && !s.Contains(team.OrgWide.Key)
			found := Finding{Scope: team.Scope(), Flag: team.Flag, Drifted: driftOf(team), Trouble: finder.Find(team.TeamInContext, isAlone)}
			if found.isEmpty() {
				continue
			}
			add(found)
			harm.AddLockedOut(team.Scope(), found.LockedOut)
			harm.AddRevoked(team.Team, team.Pairs.Revoked)
			harm.Leftovers += found.leftovers()
			sum.Revocations.Revoked = append(sum.Revocations.Revoked, team.Pairs.Revoked.Entries()...)
			sum.Revocations.Stale.Add(team.StaleEntries()...)
		}
	}
	sum.Harm = harm.Harm()
	if slices.ContainsFunc(s.scopes, func(within scope.Scope) bool { return s.Flags.Of(within).FollowsGlobal() }) {
		add(Finding{Trouble: roles.Trouble{Gaps: roles.GapSet{Listed: roles.GlobalGaps(transition.Flag{}, s.Partial)}}})
		sum.Harm.IsPartial = len(s.Partial) > 0
	}
	return sum, nil
}

func driftOf(team Team) (found []DriftedRole) {
	direction := team.Flag.Direction()
	for _, move := range team.Verdicts(scope.Course, direction) {
		if !move.Drifted() || move.Obstacle == roles.Stale {
			continue
		}
		role := DriftedRole{Subject: move.Subject, Role: move.Rule.Role(), FoundIn: string(roles.Source(direction))}
		if move.IsInDestination {
			role.FoundIn = string(roles.Both)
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
