// Package plan decides what is to be done to a site, and in what order. It is pure: a summary
// of the site and a goal go in, and steps come out, each with the steps that it depends on.
//
// One rule shapes every order. A course that is on while its org is off shuts out the org-wide
// staff, so an org goes on before its courses and off after them.
package plan

import (
	"iter"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// Site is all that a plan depends on, within its goal's area.
type Site struct {
	Collations scope.Collations
	Flags      *transition.Flags
	// Orgs is by name. It has every org with a course, a role or an override, but no key that is malformed.
	Orgs []Org

	Policy roles.Policy
	// Partial lists the ways, if any, in which the global flag is on for some requests only.
	Partial []string
	// Rules counts the rows of casbin_rule.
	Rules int64
	// Gaps counts the access gaps that setting the global flag would not cure. GapCauses has those that it would, too.
	Gaps      int64
	GapCauses roles.Causes
	// Blocker is FinishRestore or RunSetup if no role can move at all.
	Blocker Task
	// ForeignRuns is the running runs that no cdcwatch wrote. Each blocks its scope.
	ForeignRuns []Run
}

// Run is a run record.
type Run struct {
	ID    int64
	Scope scope.Scope
}

// Unit is the roles that one scope's override decides for.
type Unit struct {
	scope.Scope
	// SavedBy is of the row in force.
	SavedBy SavedBy
	// Legacy and Authz count the roles that take part in the rollout.
	Legacy, Authz int64
	// Of those in the wrong system, a run would mend Movable, hold Stale, and leave Stuck.
	Movable, Stale, Stuck int64
	// Revoked is the roles among Movable that a run would delete, and not move.
	Revoked int64
}

// Org is the org-wide roles and the courses that follow the org, and apart from them the courses that do not.
type Org struct {
	Unit
	// OnlyDrift is the one key among the former with roles in the wrong system, if there is just one.
	OnlyDrift scope.Scope
	// Courses is those that are forced on or off, those that are named without their org, and the CCX, library and old-style keys.
	Courses []Unit
}

// SavedBy says what saved an override, and so what may undo it.
type SavedBy int

const (
	// ByOperator is a scope that a person chose, by name or in Django Admin. Nothing undoes its Force Off.
	ByOperator SavedBy = iota
	// ByWholeSite is an org that was turned together with all the others.
	ByWholeSite
	// ByException is a scope that a rollout held back: one that --except named, or a key that openedx-authz cannot hold.
	ByException
)

// inSource counts the unit's roles that a run would take out of the system that a direction empties.
func (u Unit) inSource(d transition.Direction) int64 {
	if d == transition.Forward {
		return u.Legacy
	}
	return u.Authz
}

// Units yields every org and then every course that has a unit of its own.
func (s Site) Units() iter.Seq[Unit] {
	return func(yield func(Unit) bool) {
		for _, org := range s.Orgs {
			if !yield(org.Unit) {
				return
			}
		}
		for _, org := range s.Orgs {
			for _, course := range org.Courses {
				if !yield(course) {
					return
				}
			}
		}
	}
}

func (s Site) hasUnit(matches func(Unit) bool) bool {
	for unit := range s.Units() {
		if matches(unit) {
			return true
		}
	}
	return false
}

// Total sums up the units.
func (s Site) Total() (sum Unit) {
	for unit := range s.Units() {
		sum.Legacy += unit.Legacy
		sum.Authz += unit.Authz
		sum.Movable += unit.Movable
		sum.Stale += unit.Stale
		sum.Stuck += unit.Stuck
		sum.Revoked += unit.Revoked
	}
	return sum
}

func (s Site) setting(target scope.Scope) transition.Setting {
	return s.Flags.Of(target).Own(target.Type).InEffect()
}

// orgOf returns the same value for an org and its courses, in any spelling.
func orgOf(collations scope.Collations, target scope.Scope) scope.Scope {
	return collations.Fold(scope.OfOrg(target.Org()))
}
