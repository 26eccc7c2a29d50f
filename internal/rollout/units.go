package rollout

import (
	"cmp"
	"slices"

	"cdcwatch/internal/plan"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// unitSet keeps each unit under the first spelling that it is asked for.
type unitSet struct {
	builder *siteBuilder
	flags   *transition.Flags
	// byOrg is by folded scope.
	byOrg map[scope.Scope]*orgUnits
}

type orgUnits struct {
	plan.Org
	// These have each course's position in Courses: by the id of its override, which is small, or else by its folded key.
	byOverride map[int64]int32
	byKey      map[string]int32
}

// get returns a unit that is valid until the next call.
func (s unitSet) get(target scope.Scope) *plan.Unit {
	collations, orgScope := s.builder.collations, scope.OfOrg(target.Org())
	org := s.byOrg[collations.Fold(orgScope)]
	if org == nil {
		org = &orgUnits{Org: plan.Org{Unit: s.newUnit(orgScope)}, byOverride: map[int64]int32{}, byKey: map[string]int32{}}
		s.byOrg[collations.Fold(orgScope)] = org
	}
	if target.Type == scope.Org {
		return &org.Unit
	}
	var position int32
	if override := s.flags.Of(target).Course; override.Exists() {
		position = positionIn(org.byOverride, override.ID, len(org.Courses))
	} else {
		position = positionIn(org.byKey, collations.Course.Fold(target.Key), len(org.Courses))
	}
	if int(position) == len(org.Courses) {
		org.Courses = append(org.Courses, s.newUnit(target))
	}
	return &org.Courses[position]
}

// positionIn gives a key that is new the next position.
func positionIn[K comparable](positions map[K]int32, key K, next int) int32 {
	if _, isKnown := positions[key]; !isKnown {
		positions[key] = int32(next)
	}
	return positions[key]
}

func (s unitSet) newUnit(target scope.Scope) plan.Unit {
	unit := plan.Unit{Scope: target}
	source := s.builder.sources[store.RowID{Level: target.Type, ID: s.flags.Of(target).Own(target.Type).ID}]
	for savedBy, saversSource := range sourcesBySaver {
		if source == saversSource {
			unit.SavedBy = savedBy
		}
	}
	if d := s.builder.drift[s.builder.collations.Fold(target)]; d != nil {
		unit.Movable, unit.Stale, unit.Stuck, unit.Revoked = d.movable, d.stale, d.stuck, d.revoked
	}
	return unit
}

// orgs leaves out what is malformed: no override of such a key changes anything, and no command takes it.
func (s unitSet) orgs() (orgs []plan.Org) {
	for folded, org := range s.byOrg {
		if org.Validate() != nil {
			continue
		}
		org.Courses = slices.DeleteFunc(org.Courses, func(course plan.Unit) bool { return course.Validate() != nil && !course.Unsupported() })
		slices.SortFunc(org.Courses, byKey)
		if d := s.builder.drift[folded]; d != nil && d.keys == 1 {
			org.OnlyDrift = d.lastKey
		}
		orgs = append(orgs, org.Org)
	}
	slices.SortFunc(orgs, func(a, b plan.Org) int { return byKey(a.Unit, b.Unit) })
	return orgs
}

func byKey(a, b plan.Unit) int { return cmp.Compare(a.Key, b.Key) }
