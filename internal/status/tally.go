package status

import (
	"cmp"
	"maps"
	"slices"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/transition"
)

// scopeTally has the counts of the site, of each org, and of each course that has an override.
type scopeTally struct {
	collations scope.Collations
	site       Counts
	// orgs is by folded key, and courses by the id of the override in force.
	orgs    map[string]OrgCounts
	courses map[int64]scopeCounts
}

// scopeCounts is small, since a site may have tens of thousands.
type scopeCounts struct {
	lockedOut, drifted, gaps int32
	hasRoles                 bool
}

func newScopeTally(collations scope.Collations) *scopeTally {
	return &scopeTally{collations: collations, orgs: map[string]OrgCounts{}, courses: map[int64]scopeCounts{}}
}

// org has no name until a role has been counted in it.
func (t *scopeTally) org(name string) OrgCounts { return t.orgs[t.collations.Org.Fold(name)] }

func (t *scopeTally) putOrg(name string, counts OrgCounts) {
	t.orgs[t.collations.Org.Fold(name)] = counts
}

func (t *scopeTally) addFinding(f survey.Finding) {
	progress, org := ofFinding(f), t.org(f.Scope.Org())
	t.site = t.site.plus(progress)
	org.Counts = org.plus(progress)
	t.putOrg(f.Scope.Org(), org)
	if override := f.Flag.Course; override.Exists() {
		course := t.courses[override.ID]
		course.lockedOut += int32(f.LockedOutCount)
		course.drifted += int32(progress.Drifted)
		course.gaps += int32(progress.GapCount)
		t.courses[override.ID] = course
	}
}

// addRoles counts the roles under one key.
func (t *scopeTally) addRoles(orgName string, flag transition.Flag, counted Counts) {
	org := t.org(orgName)
	t.site = t.site.plus(counted)
	org.Org, org.On, org.Counts = cmp.Or(org.Org, orgName), flag.OfOrg().IsOn(), org.plus(counted)
	t.putOrg(orgName, org)
	if flag.Course.Exists() {
		course := t.courses[flag.Course.ID]
		course.hasRoles = true
		t.courses[flag.Course.ID] = course
	}
}

// addLockOuts gives each org its people, who are fewer than the sum of its courses'.
func (t *scopeTally) addLockOuts(harm roles.Harm) {
	for name, people := range harm.LockedOutByOrg {
		org := t.org(name)
		org.LockedOut += people
		t.putOrg(name, org)
	}
}

// largestFirst lists the orgs that have roles.
func (t *scopeTally) largestFirst() []OrgCounts {
	orgs := slices.DeleteFunc(slices.AppendSeq([]OrgCounts{}, maps.Values(t.orgs)), func(org OrgCounts) bool { return org.Org == "" })
	slices.SortFunc(orgs, func(a, b OrgCounts) int {
		return cmp.Or(cmp.Compare(b.Roles(), a.Roles()), cmp.Compare(a.Org, b.Org))
	})
	return orgs
}

// ofOverride returns the counts of an override's scope.
func (t *scopeTally) ofOverride(saved transition.Override) scopeCounts {
	if saved.Scope.Type == scope.Course {
		return t.courses[saved.ID]
	}
	org := t.org(saved.Scope.Key)
	return scopeCounts{lockedOut: int32(org.LockedOut), drifted: int32(org.Drifted), gaps: int32(org.GapCount), hasRoles: org.Org != ""}
}
