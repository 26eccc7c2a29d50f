package roles

import (
	"slices"

	"cdcwatch/internal/transition"
)

// StaleChoice is what a person has decided of stale roles. With none, they are held.
type StaleChoice string

// DeleteStale completes the revocation. KeepStale takes the role for a rightful one, which goes where the flag says.
const (
	DeleteStale StaleChoice = "delete"
	KeepStale   StaleChoice = "keep"
)

// WithoutCounterpart returns the team's roles in one system that both systems know, and that the other lacks.
func (t Team) WithoutCounterpart(in System) []Move {
	direction := transition.Forward
	if in == Authz {
		direction = transition.Rollback
	}
	return slices.DeleteFunc(t.Judge(direction, false), func(m Move) bool {
		oughtToMove := m.Obstacle == nil || m.Obstacle.Drift
		return !oughtToMove || m.IsInDestination || m.Row.User.ID == 0
	})
}

// StaleEntries names the team's stale roles, each once.
func (t Team) StaleEntries() (entries []Entry) {
	for _, row := range t.Rows {
		if row.IsStale {
			entries = append(entries, row.staleEntry())
		}
	}
	isNamed := map[Entry]bool{}
	for _, rule := range t.ownedRules() {
		if rule.IsStale && !isNamed[rule.staleEntry()] {
			isNamed[rule.staleEntry()] = true
			entries = append(entries, rule.staleEntry())
		}
	}
	return entries
}

func (r Row) staleEntry() Entry {
	return Entry{Subject: r.User.Name, Role: r.Role, Scope: r.Key(), FoundIn: Legacy}
}

func (r Rule) staleEntry() Entry {
	return Entry{Subject: r.Holder().Name, Role: r.Role(), Scope: r.Key(), FoundIn: Authz}
}

// SettleStale applies a choice to the stale roles that it covers. It returns the team as that leaves it, and those roles.
func (t Team) SettleStale(choice StaleChoice, covers func(Entry) bool) (left, settled Team) {
	if choice == "" || t.StaleEntries() == nil {
		return t, Team{}
	}
	left.Key, settled.Key = t.Key, t.Key
	for _, row := range t.Rows {
		isSettled := row.IsStale && covers(row.staleEntry())
		if isSettled {
			settled.Rows = append(settled.Rows, row)
			row.IsStale = false
		}
		if !isSettled || choice == KeepStale {
			left.Rows = append(left.Rows, row)
		}
	}
	for _, rule := range t.ownedRules() {
		isSettled := rule.IsStale && covers(rule.staleEntry())
		if isSettled {
			settled.Rules = append(settled.Rules, rule)
			rule.IsStale = false
		}
		if !isSettled || choice == KeepStale {
			left.Rules = append(left.Rules, rule)
		}
	}
	return left, settled
}

// Unmovable names the stale roles that a run would have to leave even if they were kept.
func (t Team) Unmovable(d transition.Direction) map[Entry]bool {
	kept, settled := t.SettleStale(KeepStale, func(Entry) bool { return true })
	if settled.IsEmpty() {
		return nil
	}
	unmovable := map[Entry]bool{}
	for _, m := range kept.Judge(d, false) {
		m.FoundIn = Source(d)
		unmovable[m.Entry] = m.Obstacle != nil
	}
	return unmovable
}

// Revived names the stale roles that are in the way, if the flag turns from what it was to s.Flag.
func (s TeamInContext) Revived(was transition.Flag) []Entry {
	direction := s.Flag.Direction()
	if was.Direction() == direction {
		return nil
	}
	stale := s.StaleEntries()
	// A course that turns by itself reads its org's org-wide roles too.
	if s.Flag.OfOrg().Direction() != direction {
		for _, entry := range s.OrgWide.stale {
			if entry.FoundIn == Destination(direction) {
				entry.Details = "It is org-wide, and would count in " + s.Key + "."
				stale = append(stale, entry)
			}
		}
	}
	return stale
}
