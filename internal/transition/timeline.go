package transition

import (
	"slices"
	"time"

	"cdcwatch/internal/scope"
)

// Save is a setting, and when it was saved. The global flag's have the zero Scope.
type Save struct {
	Scope   scope.Scope
	Setting Setting
	At      time.Time
}

// Timeline is every save of some scopes. Waffle keeps only the global flag's latest save and the date of
// its creation. That comes as a save of Inherit, and the global value is unknown from then until the latest.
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

// Past is the saves that bear on one scope's flag, oldest first.
type Past []Save

// Of returns the past of a scope's flag.
func (t Timeline) Of(s scope.Scope) Past {
	saves := slices.Concat(t.saves[scope.Scope{}], t.saves[t.collations.Fold(scope.OfOrg(s.Org()))])
	if s.Type == scope.Course {
		saves = append(saves, t.saves[t.collations.Fold(s)]...)
	}
	slices.SortStableFunc(saves, func(a, b Save) int { return a.At.Compare(b.At) })
	return saves
}

// HasPointed reports whether the flag is known to have pointed in a direction, at a time or at any later one.
func (p Past) HasPointed(d Direction, since time.Time) bool {
	var flag Flag
	for _, save := range p {
		if save.At.After(since) && flag.Direction() == d {
			return true
		}
		flag = flag.afterSave(save, d.Opposite())
	}
	return flag.Direction() == d
}

// MayHavePointed reports whether nothing rules out that the flag pointed in a direction at a time.
func (p Past) MayHavePointed(d Direction, at time.Time) bool {
	var flag Flag
	for _, save := range p {
		if !save.At.After(at) {
			flag = flag.afterSave(save, d)
		}
	}
	return flag.Direction() == d
}

func (f Flag) afterSave(save Save, globalIfUnknown Direction) Flag {
	if save.Scope.Type != "" {
		return f.After(save.Scope.Type, save.Setting)
	}
	f.Global = save.Setting == On || save.Setting == Inherit && globalIfUnknown == Forward
	return f
}
