package roles

import (
	"slices"

	"cdcwatch/internal/transition"
)

// Outlived names the roles that have outlived their revocation.
type Outlived struct {
	// Revoked is the rules that a run deletes. It is never cut short: the run's record is all that is left of them.
	Revoked []Entry `json:"revoked,omitempty"`
	// Stale is the legacy rows that stay, and Revived those that give the role back, because the flag turns off.
	Stale   People `json:"stale_rows,omitzero"`
	Revived People `json:"revived_rows,omitzero"`
}

// Merge adds those that were found elsewhere.
func (o *Outlived) Merge(other Outlived) {
	o.Revoked = append(o.Revoked, other.Revoked...)
	o.Stale.merge(other.Stale)
	o.Revived.merge(other.Revived)
}

// Without leaves out those that are named already: an org's run and its course's may meet the same role.
func (o Outlived) Without(named Outlived) Outlived {
	without := func(people People, named []Entry) People {
		rest := slices.DeleteFunc(slices.Clone(people.List), func(e Entry) bool { return slices.Contains(named, e) })
		return People{Count: people.Count - int64(len(people.List)-len(rest)), List: rest}
	}
	return Outlived{
		Revoked: without(People{List: o.Revoked}, named.Revoked).List,
		Stale:   without(o.Stale, named.Stale.List),
		Revived: without(o.Revived, named.Revived.List),
	}
}

// StaleRows says what becomes of the team's stale rows, and of its org's, when the flag goes from what it was to s.Flag.
func (t Team) StaleRows(was transition.Flag, s Standing) (rows Outlived) {
	switch {
	case !was.IsOn():
	case s.Flag.IsOn():
		rows.Stale.Add(t.staleIn(t.Key)...)
	case s.Flag.OfOrg().IsOn(): // a course that goes off by itself reads the org-wide legacy rows too
		rows.Revived.Add(t.staleIn(t.Key)...)
		rows.Revived.Add(s.OrgWide.staleIn(t.Key)...)
	default:
		rows.Revived.Add(t.staleIn(t.Key)...)
	}
	return rows
}

func (t Team) staleIn(key string) (entries []Entry) {
	if !slices.ContainsFunc(t.Rows, func(row Row) bool { return row.IsStale }) {
		return nil
	}
	for _, m := range t.forward(false) {
		if m.Obstacle == Stale {
			entries = append(entries, Entry{Subject: m.Subject, Role: m.Role, Scope: key})
		}
	}
	return entries
}
