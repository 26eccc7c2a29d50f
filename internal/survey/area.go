// Package survey reads roles and the flag for the rules in package roles to judge.
//
// Every reader first takes an Inventory of an Area, which counts the roles under each
// key, and then reads the keys that it needs in pages of whole teams. There is one for each job:
//
//	RunReader   a run's pages, with both systems and who would lack access
//	PairReader  a clear-up's pages
//	Snapshot    what is wrong in a scope or the site, the teams that a plan meets, and those that are listed
package survey

import (
	"context"
	"maps"
	"slices"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// Read runs queries, in whatever transaction the caller has chosen.
type Read func(...store.Query) error

// On reads on any connection.
func On(ctx context.Context, db store.Store, limits store.Limits) Read {
	return func(queries ...store.Query) error { return store.Do(ctx, db, limits, queries...) }
}

// Area is the part of the site that is read: some orgs and courses, or all of it.
type Area struct {
	collations scope.Collations
	scopes     []scope.Scope
	// positions is by folded scope.
	positions map[scope.Scope]int
	// orgs has those of the scopes, each once, by folded name.
	orgs map[string]string
	// isFewCourses means that the scopes are courses of one org, few enough to look up one by one.
	isSite, isFewCourses bool
}

// fewScopes is the most that are looked up one by one. Beyond it, courses are read with their whole org, and orgs with the whole site.
const fewScopes = scope.MaxBatch

// NewArea takes the zero Scope for the site.
func NewArea(collations scope.Collations, scopes ...scope.Scope) Area {
	a := Area{collations: collations, scopes: scopes, positions: map[scope.Scope]int{}, orgs: map[string]string{}}
	if a.isSite = slices.Contains(scopes, scope.Scope{}); a.isSite {
		return a
	}
	for i, s := range scopes {
		a.positions[collations.Fold(s)] = i
		a.orgs[collations.Org.Fold(s.Org())] = s.Org()
	}
	a.isFewCourses = len(a.orgs) == 1 && len(scopes) <= fewScopes && len(a.namedCourses()) == len(scopes)
	return a
}

// Position returns which of the area's scopes governs a key. The site's position is 0.
func (a Area) Position(key string) (position int, isInside bool) {
	if a.isSite {
		return 0, true
	}
	target := scope.OfKey(key)
	if position, isInside = a.positions[a.collations.Fold(scope.OfOrg(target.Org()))]; isInside {
		return position, true
	}
	position, isInside = a.positions[a.collations.Fold(target)]
	return position, isInside
}

// Contains reports whether one of the area's scopes governs a key.
func (a Area) Contains(key string) bool {
	_, isInside := a.Position(key)
	return isInside
}

// Covers is Contains for a scope.
func (a Area) Covers(target scope.Scope) bool {
	if target.Type == scope.Org {
		return a.Contains(scope.OrgWideKey(target.Key))
	}
	return a.Contains(target.Key)
}

// bearsOn is Contains, and also takes the org-wide key of each course's org, on which its access depends.
func (a Area) bearsOn(key string) bool {
	if a.Contains(key) {
		return true
	}
	org := scope.OfKey(key)
	_, isOrgOfACourse := a.orgs[a.collations.Org.Fold(org.Key)]
	return org.Type == scope.Org && isOrgOfACourse
}

func (a Area) namedCourses() (keys []string) {
	for _, s := range a.scopes {
		if s.Type == scope.Course {
			keys = append(keys, s.Key)
		}
	}
	return keys
}

// courseKeys returns the area's courses if a look-up of those keys finds all its roles, and otherwise nothing.
func (a Area) courseKeys() []string {
	if !a.isFewCourses || a.collations.RoleTablesAreStricter {
		return nil
	}
	return a.namedCourses()
}

// wholeSite is the org for which the store reads a table whole.
const wholeSite = ""

// forEachOrg returns a query for each org that the tables must be asked about.
func (a Area) forEachOrg(query func(org string) store.Query) (queries []store.Query) {
	if a.isSite || a.collations.RoleTablesAreStricter || len(a.orgs) > fewScopes {
		return []store.Query{query(wholeSite)}
	}
	for _, org := range slices.Sorted(maps.Values(a.orgs)) {
		queries = append(queries, query(org))
	}
	return queries
}

// forEachOrgByKey is forEachOrg for overrides and course overviews. Their keys show the org only if all those tables compare alike.
func (a Area) forEachOrgByKey(query func(org string) store.Query) []store.Query {
	if c := a.collations; c.Course != c.Org || c.Overview != c.Org {
		return []store.Query{query(wholeSite)}
	}
	return a.forEachOrg(query)
}

// ReadFlags comes last among a reader's first queries, so that a run sees the latest save that it can.
func (a Area) ReadFlags(into *transition.Flags) []store.Query {
	if a.isFewCourses {
		return []store.Query{store.ReadCourseFlags(a.scopes[0].Org(), a.namedCourses(), into)}
	}
	return a.forEachOrgByKey(func(org string) store.Query { return store.ReadFlags(org, into) })
}
