package transition

import (
	"slices"
	"time"

	"cdcwatch/internal/scope"
)

// Save is a setting, and when it was saved. The global flag's has the zero Scope.
type Save struct {
	Scope   scope.Scope
	Setting Setting
	At      time.Time
}

// Timeline is every save of some scopes. Of the global flag only the latest is known: waffle keeps no other.
type Timeline struct {
	collations scope.Collations
	// saves is by folded scope.
	saves map[scope.Scope][]Save
}

// NewTimeline returns the timeline of a site on which nothing has been saved.
func NewTimeline(collations scope.Collations) Timeline {
	return Timeline{collations: collations, saves: map[scope.Scope][]Save{}}
}

// Add takes saves oldest first.
func (t Timeline) Add(save Save) {
	key := save.Scope
	if key.Type != "" {
		key = t.collations.Fold(key)
	}
	t.saves[key] = append(t.saves[key], save)
}

// OnSince returns the time since which a scope's flag is known to have been on without a break, if it is on.
func (t Timeline) OnSince(s scope.Scope) (since time.Time, isOn bool) {
	saves := slices.Concat(t.saves[scope.Scope{}], t.saves[t.collations.Fold(scope.OfOrg(s.Org()))])
	if s.Type == scope.Course {
		saves = append(saves, t.saves[t.collations.Fold(s)]...)
	}
	slices.SortStableFunc(saves, func(a, b Save) int { return a.At.Compare(b.At) })
	var flag Flag
	for _, save := range saves {
		if !flag.IsOn() {
			since = save.At
		}
		if save.Scope.Type == "" {
			flag.Global = save.Setting == On
		} else {
			flag = flag.After(save.Scope.Type, save.Setting)
		}
	}
	return since, flag.IsOn()
}
