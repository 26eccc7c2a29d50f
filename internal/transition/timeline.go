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

// Spell is how long a flag has been on without a break.
type Spell struct {
	// Since is certain. PerhapsSince is earlier if the global flag may have been on before its latest save.
	Since, PerhapsSince time.Time
}

// SpellOf returns the present spell of a scope's flag, if that is on.
func (t Timeline) SpellOf(s scope.Scope) (spell Spell, isOn bool) {
	ofGlobal := t.saves[scope.Scope{}]
	saves := slices.Concat(ofGlobal, t.saves[t.collations.Fold(scope.OfOrg(s.Org()))])
	if s.Type == scope.Course {
		saves = append(saves, t.saves[t.collations.Fold(s)]...)
	}
	slices.SortStableFunc(saves, func(a, b Save) int { return a.At.Compare(b.At) })
	spell.Since, isOn = onSince(Flag{}, saves)
	spell.PerhapsSince, _ = onSince(Flag{Global: len(ofGlobal) > 0}, saves)
	return spell, isOn
}

// onSince takes a flag through its saves. One that has never been off has been on since 1970, which every database can compare with.
func onSince(flag Flag, saves []Save) (since time.Time, isOn bool) {
	since = time.Unix(0, 0)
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
