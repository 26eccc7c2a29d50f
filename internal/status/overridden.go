package status

import (
	"cmp"
	"slices"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// Overridden is the scopes that have an override row.
type Overridden struct {
	// Scopes lists those in trouble and then those saved most recently. More says that there are others, and Unlisted how many.
	Scopes   []Overview `json:"scopes"`
	More     bool       `json:"more_scopes"`
	Unlisted int64      `json:"unlisted_scopes"`
	// Drifted counts the whole site.
	Drifted int64 `json:"drifted_roles"`
}

// overriddenScope is an Overview in less memory.
type overriddenScope struct {
	scope.Scope
	decidedBy transition.Level
	scopeCounts
	isOn bool
}

func listOverridden(flags *transition.Flags, tally *scopeTally) []overriddenScope {
	var all []overriddenScope
	for saved := range flags.InForce() {
		isOn, level := flags.Of(saved.Scope).Effective()
		all = append(all, overriddenScope{Scope: saved.Scope, decidedBy: level, scopeCounts: tally.ofOverride(saved), isOn: isOn})
	}
	slices.SortStableFunc(all, func(a, b overriddenScope) int {
		return cmp.Or(cmp.Compare(b.lockedOut, a.lockedOut), cmp.Compare(min(b.drifted+b.gaps, 1), min(a.drifted+a.gaps, 1)))
	})
	return all
}

// Overridden returns an overview of the first scopes whose key is wanted.
func (r Rollout) Overridden(limit int, isWanted func(key string) bool) Overridden {
	o := Overridden{Scopes: []Overview{}, Drifted: r.Drifted}
	for _, s := range r.overridden {
		switch {
		case !isWanted(s.Key):
		case len(o.Scopes) < limit:
			o.Scopes = append(o.Scopes, Overview{
				Scope: s.Scope, On: s.isOn, DecidedBy: s.decidedBy, HasRoles: s.hasRoles,
				LockedOut: int64(s.lockedOut), Drifted: int64(s.drifted), Gaps: roles.Gaps{GapCount: int64(s.gaps)},
			})
		default:
			o.More = true
			o.Unlisted++
		}
	}
	return o
}
