package plan

import (
	"cmp"
	"slices"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// builder adds steps to a plan, and keeps the flags as those steps will leave them. Its maps are by folded scope.
type builder struct {
	site Site
	plan *Plan

	// units has the orgs. An org's courses are added when a step first needs one.
	units     map[scope.Scope]*Unit
	unindexed map[scope.Scope][]Unit
	// saves has the step that saves each scope's override. There is never more than one.
	saves map[scope.Scope]int
	// courseSaves has, for each org, the steps so far that save an override for one of its courses.
	courseSaves map[scope.Scope][]int
	// gates is the steps that all later ones need, and unblocks the step that frees a scope for runs.
	gates    []int
	unblocks map[scope.Scope][]int
}

func newBuilder(site Site, goal Goal) *builder {
	b := &builder{
		site: site, plan: &Plan{Site: site, Flags: site.Flags.Clone(), Goal: goal},
		units: map[scope.Scope]*Unit{}, unindexed: map[scope.Scope][]Unit{},
		saves: map[scope.Scope]int{}, courseSaves: map[scope.Scope][]int{}, unblocks: map[scope.Scope][]int{},
	}
	for i, org := range site.Orgs {
		b.units[b.fold(org.Scope)] = &site.Orgs[i].Unit
		b.unindexed[b.fold(org.Scope)] = org.Courses
	}
	return b
}

// unit is zero for a scope that the site has nothing under.
func (b *builder) unit(target scope.Scope) Unit {
	if target.Type == scope.Course {
		courses := b.unindexed[b.orgOf(target)]
		delete(b.unindexed, b.orgOf(target))
		for i := range courses {
			b.units[b.fold(courses[i].Scope)] = &courses[i]
		}
	}
	return *cmp.Or(b.units[b.fold(target)], &Unit{})
}

func (b *builder) fold(target scope.Scope) scope.Scope { return b.site.Collations.Fold(target) }

func (b *builder) orgOf(target scope.Scope) scope.Scope { return orgOf(b.site.Collations, target) }

// flag is a scope's flag once the steps so far have been taken.
func (b *builder) flag(target scope.Scope) transition.Flag { return b.plan.Flags.Of(target) }

func (b *builder) hasSave(target scope.Scope) bool {
	_, isSaved := b.saves[b.fold(target)]
	return isSaved
}

func (b *builder) add(step Step) (position int) {
	step.State = Planned
	b.plan.Steps = append(b.plan.Steps, step)
	return len(b.plan.Steps) - 1
}

// addRun gives a step its prerequisites. Steps are added in a safe order, so each
// needs the earlier saves at the other level of its org: that order is what keeps it safe.
func (b *builder) addRun(step Step) (position int) {
	step.Needs = slices.Concat(b.gates, b.unblocks[b.fold(step.Scope)])
	org := b.orgOf(step.Scope)
	if step.Type == scope.Org {
		step.Needs = append(step.Needs, b.courseSaves[org]...)
	} else if ofOrg, isSaved := b.saves[org]; isSaved {
		step.Needs = append(step.Needs, ofOrg)
	}
	return b.add(step)
}

func (b *builder) save(kind Kind, target scope.Scope, setting transition.Setting) {
	unit := b.unit(target)
	flag := b.flag(target)
	direction := flag.After(target.Type, setting).Direction()
	position := b.addRun(Step{Kind: kind, Scope: target, Setting: setting, Direction: direction, Flag: flag, SavedBy: unit.SavedBy, Roles: unit.inSource(direction)})
	b.plan.Flags.Set(target, setting)
	b.saves[b.fold(target)] = position
	if target.Type == scope.Course {
		b.courseSaves[b.orgOf(target)] = append(b.courseSaves[b.orgOf(target)], position)
	}
}

// saveInOrder saves one setting for each scope, in the order given, but moves a course before or after its own org as safety requires.
func (b *builder) saveInOrder(kind Kind, targets []scope.Scope, setting transition.Setting) {
	isNamed := map[scope.Scope]bool{}
	for _, target := range targets {
		isNamed[b.fold(target)] = true
	}
	var early, others, late []scope.Scope
	for _, target := range targets {
		switch {
		case target.Type == scope.Org || !isNamed[b.orgOf(target)]:
			others = append(others, target)
		case goesBeforeItsOrg(target, b.flag(target), setting):
			early = append(early, target)
		default:
			late = append(late, target)
		}
	}
	for _, target := range slices.Concat(early, others, late) {
		b.save(kind, target, setting)
	}
}

// goesBeforeItsOrg is for a course that gets the same setting as its org.
func goesBeforeItsOrg(course scope.Scope, flag transition.Flag, setting transition.Setting) bool {
	if flag.OfOrg().After(scope.Org, setting).IsOn() {
		return false
	}
	// To inherit from an org that is still on would turn on a course that is off, or keep on a key that cannot be.
	return setting == transition.Off || flag.IsOn() && !course.Unsupported()
}

// mendable counts the unit's roles that a run for the goal would move, delete or settle.
func (b *builder) mendable(unit Unit) int64 {
	if b.plan.Goal.Stale == "" {
		return unit.Movable
	}
	return unit.Movable + unit.Stale
}

func (b *builder) reconcile(target scope.Scope, size int64) {
	flag := b.flag(target)
	b.addRun(Step{Kind: Reconcile, Scope: target, Direction: flag.Direction(), Flag: flag, Roles: size})
}

// reconcileOrg mends an org's drift, as counted by drift, where no save is going to. Runs for the org as a whole go by orgScope.
func (b *builder) reconcileOrg(org Org, orgScope scope.Scope, drift func(Unit) int64) {
	direction := b.flag(org.Scope).Direction()
	hasOrgRun := drift(org.Unit) > 0 && orgScope.Type == scope.Org
	if drift(org.Unit) > 0 {
		b.reconcile(orgScope, drift(org.Unit)-org.Revoked)
	}
	for _, course := range org.Courses {
		// An org's run also moves the courses whose own override agrees with it.
		isCovered := hasOrgRun && b.flag(course.Scope).Direction() == direction
		if drift(course) > 0 && !isCovered {
			b.reconcile(course.Scope, drift(course)-course.Revoked)
		}
	}
}

// askFirst adds the tasks that runs must wait for.
func (b *builder) askFirst() {
	if b.site.Blocker != "" {
		b.gates = append(b.gates, b.add(Step{Kind: Person, Task: b.site.Blocker}))
	}
	for _, run := range b.site.ForeignRuns {
		position := b.add(Step{Kind: Person, Task: AbandonRun, Scope: run.Scope, RunID: run.ID})
		b.unblocks[b.fold(run.Scope)] = append(b.unblocks[b.fold(run.Scope)], position)
	}
}

// askLast adds a task that needs all of cdcwatch's own steps so far.
func (b *builder) askLast(step Step) {
	step.Kind = Person
	for position, earlier := range b.plan.Steps {
		if earlier.Kind != Person {
			step.Needs = append(step.Needs, position)
		}
	}
	b.add(step)
}
