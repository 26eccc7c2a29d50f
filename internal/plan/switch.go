package plan

import (
	"slices"

	"cdcwatch/internal/command"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// switchNamed plans one setting for some scopes.
func (b *builder) switchNamed(targets []scope.Scope, setting transition.Setting) {
	isNamed := map[scope.Scope]bool{}
	for _, target := range targets {
		isNamed[b.fold(target)] = true
	}
	for _, org := range b.site.Orgs {
		if isNamed[b.fold(org.Scope)] && b.flag(org.Scope).After(scope.Org, setting).IsOn() {
			org.Courses = slices.DeleteFunc(slices.Clone(org.Courses), func(course Unit) bool { return isNamed[b.fold(course.Scope)] })
			b.protectUnsupported(org, true)
		}
	}
	b.saveInOrder(Switch, targets, setting)
	for _, target := range targets {
		if target.Unsupported() && b.flag(target).IsOn() {
			b.plan.RefuseAndAdvise(target.Validate().Error()+", and its flag would be on. Save a course override of Force Off.", command.Of("switch off").WithKeys(target.Key))
		}
	}
}

// switchAll plans one setting for every org that is not done yet. It spares what is forced the other way,
// but for orgs that were turned with the whole site. Inherit clears the overrides that agree with the global flag.
func (b *builder) switchAll(setting transition.Setting) {
	direction := transition.Flag{Global: b.site.Flags.Global}.After(scope.Org, setting).Direction()
	opposed := direction.Opposite().Setting()
	var orgs []scope.Scope
	for _, org := range b.site.Orgs {
		own := b.site.setting(org.Scope)
		if own == opposed && (setting == transition.Inherit || org.SavedBy != ByWholeSite) {
			b.plan.Spared = append(b.plan.Spared, org.Scope)
			continue
		}
		if direction == transition.Forward {
			b.protectUnsupported(org, true)
		}
		needsMoving := b.flag(org.Scope).Direction() != direction || b.mendedWith(org, direction) > 0
		if setting == transition.Inherit && own != transition.Inherit || setting != transition.Inherit && needsMoving {
			orgs = append(orgs, org.Scope)
		}
	}
	b.saveInOrder(Switch, orgs, setting)
	for _, org := range b.site.Orgs {
		for _, course := range org.Courses {
			if setting == transition.Inherit && b.site.Flags.Global {
				b.tidyPilot(Switch, course)
			} else if setting != transition.Inherit && b.site.setting(course.Scope) == opposed && !course.Unsupported() {
				b.plan.Spared = append(b.plan.Spared, course.Scope)
			}
		}
	}
}

// protectUnsupported forces off those of an org's CCX, library and old-style keys that the flag would cover.
func (b *builder) protectUnsupported(org Org, orgEndsOn bool) {
	for _, course := range org.Courses {
		own := b.flag(course.Scope).Course.InEffect()
		if course.Unsupported() && (own == transition.On || own == transition.Inherit && orgEndsOn) {
			b.save(Protect, course.Scope, transition.Off)
		}
	}
}

// mendedWith counts the drift that a run of the whole org would mend.
func (b *builder) mendedWith(org Org, direction transition.Direction) int64 {
	mended := b.mendable(org.Unit)
	for _, course := range org.Courses {
		if b.flag(course.Scope).Direction() == direction {
			mended += b.mendable(course)
		}
	}
	return mended
}

// tidyPilot clears a course's Force On once its org is on. Left there, it would stay on when the org went off, and shut out the org-wide staff.
func (b *builder) tidyPilot(kind Kind, course Unit) {
	flag := b.flag(course.Scope)
	if flag.Course.Setting == transition.On && flag.OfOrg().IsOn() && !course.Unsupported() {
		b.save(kind, course.Scope, transition.Inherit)
	}
}
