package plan

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// world is a small site and its people. Who has access is worked out here, with no help from the planner.
type world struct {
	global    bool
	overrides map[scope.Scope]override
	lastID    int64
	orgs      []scope.Scope
	courses   []scope.Scope
	roles     []role
	deadRuns  []Run
}

type override struct {
	transition.Row
	savedBy SavedBy
}

// role is one person's, under a course key or an org-wide one. Each has a person of its own.
type role struct {
	key               scope.Scope
	kind              roleKind
	inLegacy, inAuthz bool
}

type roleKind int

const (
	ordinary roleKind = iota
	// unmovable ought to move, and openedx-authz cannot store it.
	unmovable
	onlyAuthzKnows
)

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func randomWorld(random *rand.Rand) *world {
	w := &world{global: random.IntN(3) == 0, overrides: map[scope.Scope]override{}}
	for _, name := range []string{"Acme", "Birch", "Cedar"}[:1+random.IntN(3)] {
		w.orgs = append(w.orgs, scope.OfOrg(name))
		for _, key := range []string{"course-v1:ORG+A+1", "course-v1:ORG+B+1", "ccx-v1:ORG+A+1+ccx@1"}[:1+random.IntN(3)] {
			w.courses = append(w.courses, scope.OfCourse(strings.Replace(key, "ORG", name, 1)))
		}
	}
	for range random.IntN(5) {
		target := w.someScope(random)
		savedBy := pick(random, ByOperator, ByOperator, ByException, ByWholeSite)
		if target.Type == scope.Course && savedBy == ByWholeSite {
			savedBy = ByOperator
		}
		w.save(target, pick(random, transition.On, transition.Off, transition.Inherit), savedBy)
	}
	for range random.IntN(10) {
		r := role{key: w.someScope(random), kind: pick(random, ordinary, ordinary, ordinary, ordinary, ordinary, ordinary, unmovable, onlyAuthzKnows)}
		switch {
		case r.key.Unsupported() || r.kind == unmovable:
			r.inLegacy = true
		case r.kind == onlyAuthzKnows:
			r.inAuthz = true
		default:
			r.inAuthz = w.isOn(r.key) != (random.IntN(5) == 0)
			r.inLegacy = !r.inAuthz || random.IntN(10) == 0
		}
		w.roles = append(w.roles, r)
	}
	if random.IntN(10) == 0 {
		w.deadRuns = append(w.deadRuns, Run{ID: 1, Scope: w.someScope(random)})
	}
	return w
}

func (w *world) someScope(random *rand.Rand) scope.Scope {
	return pick(random, slices.Concat(w.orgs, w.courses)...)
}

func (w *world) clone() *world {
	clone := *w
	clone.overrides = maps.Clone(w.overrides)
	clone.roles = slices.Clone(w.roles)
	return &clone
}

func (w *world) String() string {
	return fmt.Sprintf("global %v, overrides %v, roles %+v, dead runs %v", w.global, w.overrides, w.roles, w.deadRuns)
}

func (w *world) save(target scope.Scope, setting transition.Setting, savedBy SavedBy) {
	w.lastID++
	w.overrides[target] = override{transition.Row{ID: w.lastID, Setting: setting}, savedBy}
}

func (w *world) isForced(target scope.Scope) bool {
	return w.overrides[target].InEffect() != transition.Inherit
}

func (w *world) isOn(target scope.Scope) bool {
	for _, level := range []scope.Scope{target, scope.OfOrg(target.Org())} {
		if w.isForced(level) {
			return w.overrides[level].Setting == transition.On
		}
	}
	return w.global
}

// run moves, toward the flag, the roles of a course, or those of an org and of its courses that agree with it.
func (w *world) run(target scope.Scope) {
	on := w.isOn(target)
	for i, r := range w.roles {
		isCovered := r.key == target || target.Type == scope.Org && r.key.Org() == target.Key && w.isOn(r.key) == on
		if isCovered && r.kind == ordinary && !r.key.Unsupported() {
			w.roles[i].inAuthz = on
			w.roles[i].inLegacy = !on
		}
	}
}

// access is one role's holder in one course.
type access struct {
	role   int
	course scope.Scope
}

// lacking lists who cannot use their role. With the flag on, only openedx-authz counts; with it off, both systems do.
func (w *world) lacking() map[access]bool {
	lacks := map[access]bool{}
	for i, r := range w.roles {
		for _, course := range w.courses {
			if r.key != course && r.key != scope.OfOrg(course.Org()) {
				continue
			}
			on := w.isOn(course)
			if on && (!r.inAuthz || course.Unsupported()) || !on && r.kind == onlyAuthzKnows {
				lacks[access{i, course}] = true
			}
		}
	}
	return lacks
}

// atRest returns the world with other flags, and every role where those say.
func (w *world) atRest(flags *transition.Flags) *world {
	rest := w.clone()
	for saved := range flags.InForce() {
		rest.save(saved.Scope, saved.Setting, ByOperator)
	}
	for _, target := range slices.Concat(w.orgs, w.courses) {
		rest.run(target)
	}
	return rest
}

func (w *world) flags() *transition.Flags {
	flags := transition.NewFlags(scope.Collations{})
	flags.Global = w.global
	oldestFirst := func(a, b scope.Scope) int { return cmp.Compare(w.overrides[a].ID, w.overrides[b].ID) }
	for _, target := range slices.SortedFunc(maps.Keys(w.overrides), oldestFirst) {
		flags.Put(transition.Override{Scope: target, Row: w.overrides[target].Row})
	}
	return flags
}

// summary is what a reading of the site would give.
func (w *world) summary() Site {
	site := Site{Flags: w.flags(), ForeignRuns: w.deadRuns}
	for _, org := range w.orgs {
		summary := Org{Unit: w.unit(org)}
		for _, course := range w.courses {
			if course.Org() == org.Key && w.unitOf(course) == course {
				summary.Courses = append(summary.Courses, w.unit(course))
			}
		}
		site.Orgs = append(site.Orgs, summary)
	}
	site.Gaps = int64(len(w.atRest(site.Flags).lacking()))
	return site
}

// plan is the plan for a goal, and whom it would name as losing access.
func (w *world) plan(goal Goal) (p *Plan, named map[access]bool) {
	p = For(w.summary(), goal)
	named = w.atRest(p.Flags).lacking()
	for lacks := range w.lacking() {
		delete(named, lacks)
	}
	if p.HasWork() && len(named) > 0 && !goal.AcceptGaps {
		p.Refuse("This would open an access gap.")
	}
	return p, named
}

func (w *world) advice() Advice {
	site := w.summary()
	return For(site, GoalOf(site)).Advise()
}

func (w *world) unitOf(key scope.Scope) scope.Scope {
	if w.isForced(key) || key.Unsupported() {
		return key
	}
	return scope.OfOrg(key.Org())
}

func (w *world) unit(target scope.Scope) Unit {
	unit := Unit{Scope: target, SavedBy: w.overrides[target].savedBy}
	count := func(into *int64, condition bool) {
		if condition {
			*into++
		}
	}
	for _, r := range w.roles {
		if w.unitOf(r.key) != target || r.key.Unsupported() || r.kind == onlyAuthzKnows {
			continue
		}
		isDrift := w.isOn(r.key) && r.inLegacy || !w.isOn(r.key) && r.inAuthz
		count(&unit.Legacy, r.inLegacy)
		count(&unit.Authz, r.inAuthz)
		count(&unit.Movable, isDrift && r.kind == ordinary)
		count(&unit.Stuck, isDrift && r.kind == unmovable)
	}
	return unit
}
