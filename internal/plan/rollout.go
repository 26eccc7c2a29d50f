package plan

import (
	"cmp"
	"slices"
	"strings"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// OrgsWithCCXOrLibraries lists those that will be on. It leaves out old-style keys, of which no new one is ever made.
func (p *Plan) OrgsWithCCXOrLibraries() []string {
	isCCXOrLibrary := func(course Unit) bool { return course.Unsupported() && !strings.Contains(course.Key, "/") }
	orgs := []string{}
	for _, org := range p.Site.Orgs {
		if p.Flags.Of(org.Scope).IsOn() && slices.ContainsFunc(org.Courses, isCCXOrLibrary) {
			orgs = append(orgs, org.Key)
		}
	}
	return orgs
}

func (b *builder) goForward(except []scope.Scope) {
	isForcedOffAlready := func(target scope.Scope) bool {
		return b.site.setting(target) == transition.Off && b.unit(target).SavedBy != ByWholeSite
	}
	b.saveInOrder(Protect, slices.DeleteFunc(slices.Clone(except), isForcedOffAlready), transition.Off)
	var turning []Org
	for _, org := range b.site.Orgs {
		endsOn := !b.hasSave(org.Scope) && !isForcedOffAlready(org.Scope)
		b.protectUnsupported(org, endsOn)
		if endsOn && !b.flag(org.Scope).IsOn() {
			turning = append(turning, org)
		}
	}
	b.switchOrgs(turning, transition.Forward)
	if b.site.Flags.Global {
		b.tidyForward()
	}
	b.listSpared(transition.Off)
}

func (b *builder) goBack(except []scope.Scope) {
	isExcepted := b.pinOn(except)
	var turning []Org
	for _, org := range b.site.Orgs {
		for _, course := range org.Courses {
			// A pilot joins its org, and so goes off in the same commit as the org-wide roles.
			if b.site.setting(course.Scope) == transition.On && !isExcepted(course.Scope) {
				b.releasePilot(course)
			}
		}
		if b.flag(org.Scope).IsOn() && !isExcepted(org.Scope) {
			turning = append(turning, org)
		}
	}
	b.switchOrgs(turning, transition.Rollback)
	if !b.site.Flags.Global {
		b.tidyBack(isExcepted)
	}
	b.listSpared(transition.On)
}

func (b *builder) releasePilot(course Unit) {
	if course.Unsupported() {
		b.save(Protect, course.Scope, transition.Off) // it cannot inherit from an org that is still on
	} else {
		b.save(Switch, course.Scope, transition.Inherit)
	}
}

// pinOn forces on the scopes that are on only by inheritance. It returns a test for them all and their courses.
func (b *builder) pinOn(except []scope.Scope) (isExcepted func(scope.Scope) bool) {
	excepted := map[scope.Scope]bool{}
	var inheriting []scope.Scope
	for _, target := range except {
		excepted[b.fold(target)] = true
		if b.flag(target).IsOn() && b.site.setting(target) == transition.Inherit && !target.Unsupported() {
			inheriting = append(inheriting, target)
		}
	}
	b.saveInOrder(Protect, inheriting, transition.On)
	return func(target scope.Scope) bool { return excepted[b.fold(target)] || excepted[b.orgOf(target)] }
}

// switchOrgs mends the drift that no save will, and then switches the orgs, the smallest first.
func (b *builder) switchOrgs(turning []Org, direction transition.Direction) {
	isTurning := map[scope.Scope]bool{}
	for _, org := range turning {
		isTurning[org.Scope] = true
	}
	// To mend an org that is about to turn would move its roles twice, and could shut its org-wide staff out of a pilot meanwhile.
	toMend := func(unit Unit) int64 {
		if isTurning[unit.Scope] || b.hasSave(unit.Scope) {
			return 0
		}
		return b.mendable(unit)
	}
	for _, org := range b.site.Orgs {
		b.reconcileOrg(org, org.Scope, toMend)
	}

	setting := direction.Setting()
	if (transition.Flag{Global: b.site.Flags.Global}).Direction() == direction {
		setting = transition.Inherit
	}
	slices.SortStableFunc(turning, func(a, b Org) int {
		// Orgs with no roles go last: as a trial, they would show nothing.
		return cmp.Or(cmp.Compare(min(b.inSource(direction), 1), min(a.inSource(direction), 1)), cmp.Compare(a.inSource(direction), b.inSource(direction)))
	})
	for _, org := range turning {
		b.save(Switch, org.Scope, setting)
	}
}

// tidyForward clears each Force On, now that the global flag says the same.
func (b *builder) tidyForward() {
	for _, org := range b.site.Orgs {
		if b.flag(org.Scope).Org.Setting == transition.On {
			b.save(Tidy, org.Scope, transition.Inherit)
		}
	}
	for _, org := range b.site.Orgs {
		for _, course := range org.Courses {
			b.tidyPilot(Tidy, course)
		}
	}
}

// tidyBack clears each Force Off that a rollout saved unasked, now that the global flag says the same. A person's hold stays.
func (b *builder) tidyBack(isExcepted func(scope.Scope) bool) {
	for unit := range b.site.Units() {
		isOurs := unit.SavedBy == ByWholeSite || unit.SavedBy == ByException && unit.Unsupported()
		if isOurs && b.site.setting(unit.Scope) == transition.Off && !isExcepted(unit.Scope) && !b.flag(unit.Scope).After(unit.Type, transition.Inherit).IsOn() {
			b.save(Tidy, unit.Scope, transition.Inherit)
		}
	}
}

// listSpared lists what ends up forced against the goal and could follow it: orgs and then courses, each oldest first.
func (b *builder) listSpared(against transition.Setting) {
	var orgs, courses []scope.Scope
	for override := range b.plan.Flags.InForce() {
		switch {
		case override.Setting != against || override.Scope.Validate() != nil:
		case override.Scope.Type == scope.Org:
			orgs = append(orgs, override.Scope)
		default:
			courses = append(courses, override.Scope)
		}
	}
	b.plan.Spared = slices.Concat(courses, orgs)
	slices.Reverse(b.plan.Spared)
}

func (b *builder) askToMend() {
	if stale := b.site.Total().Stale; stale > 0 && b.plan.Goal.Stale == "" {
		b.askLast(Step{Task: SettleStale, Roles: stale})
	}
	if stuck := b.site.Total().Stuck; stuck > 0 {
		b.askLast(Step{Task: MendStuck, Roles: stuck})
	}
	if b.site.Gaps > 0 {
		b.askLast(Step{Task: CloseGaps, Roles: b.site.Gaps})
	}
}

// askAboutTheGlobalFlag ends a goal that takes the whole site one way.
func (b *builder) askAboutTheGlobalFlag() {
	goal := b.plan.Goal
	switch isBack := goal.Back || goal.Setting == transition.Off; {
	case !goal.IsSiteWide() || goal.Verb != ToRollOut && goal.Verb != ToSwitch || goal.Setting == transition.Inherit:
	case !isBack:
		b.askToFinish()
	case b.site.Flags.Global || len(b.site.Partial) > 0:
		b.askLast(Step{Task: UnsetGlobal})
	}
}

func (b *builder) askToFinish() {
	total := b.site.Total()
	// The global flag would change nothing while every role is in a scope that is forced off.
	isAllSpared := !b.plan.HasWork() && total.Authz == 0 && total.Legacy > 0 && len(b.plan.Spared) > 0
	switch {
	case b.site.Flags.Global && len(b.plan.Spared) > 0:
		b.askLast(Step{Task: BringOver, Scope: b.plan.Spared[0], Setting: transition.Inherit, Roles: int64(len(b.plan.Spared))})
	case b.site.Flags.Global:
	case isAllSpared:
		b.askLast(Step{Task: BringOver, Scope: b.plan.Spared[0], Setting: transition.On, Roles: int64(len(b.plan.Spared))})
	default:
		b.askLast(Step{Task: SetGlobal})
	}
}
