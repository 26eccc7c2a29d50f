package plan

import (
	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// MovedOrgs tells from a site's runs which orgs have moved to openedx-authz. Under the global flag,
// a legacy row in such an org is a stray. In any other it may be waiting for a migration, which is the operator's to start.
type MovedOrgs struct {
	site Site
	// back has an entry for each org whose last run as a whole went forward: those of its courses that have gone back since. All are folded.
	back map[scope.Scope]map[scope.Scope]bool
}

// NewMovedOrgs knows of no run yet.
func NewMovedOrgs(site Site) MovedOrgs {
	return MovedOrgs{site: site, back: map[scope.Scope]map[scope.Scope]bool{}}
}

// Add takes finished runs, oldest first.
func (m MovedOrgs) Add(run roles.PastRun) {
	org, target := orgOf(m.site.Collations, run.Scope), m.site.Collations.Fold(run.Scope)
	switch isForward := run.Direction == transition.Forward; {
	case run.Scope.Type == scope.Org && isForward:
		m.back[org] = map[scope.Scope]bool{}
	case run.Scope.Type == scope.Org:
		delete(m.back, org)
	case isForward:
		delete(m.back[org], target)
	case m.back[org] != nil && m.site.setting(run.Scope) == transition.Inherit: // an org's run spares a course that is forced off
		m.back[org][target] = true
	}
}

// Strays lists the scopes with legacy roles to move that are forced on, or that have moved and follow a global flag that is on.
func (m MovedOrgs) Strays() (scopes []scope.Scope) {
	for unit := range m.site.Units() {
		back, hasMoved := m.back[m.site.Collations.Fold(unit.Scope)]
		isOnByOverride := m.site.setting(unit.Scope) == transition.On
		if unit.Movable > 0 && (isOnByOverride || m.site.Flags.Of(unit.Scope).IsOn() && hasMoved && len(back) == 0) {
			scopes = append(scopes, unit.Scope)
		}
	}
	return scopes
}
