package plan

import (
	"cmp"
	"slices"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// Expectation is the overrides that a plan counts on, by org. Its maps are by folded scope.
type Expectation struct {
	plan *Plan
	// overridden has the scopes with an override when the plan was made, and steps the positions of the steps that save one.
	overridden map[scope.Scope][]scope.Scope
	steps      map[scope.Scope][]int
}

// Expect follows the states of the plan's steps as they change.
func (p *Plan) Expect() Expectation {
	e := Expectation{plan: p, overridden: scopesByOrg(p.Site.Collations, p.Site.Flags), steps: map[scope.Scope][]int{}}
	for position, step := range p.Steps {
		if org := orgOf(p.Site.Collations, step.Scope); step.Setting != "" {
			e.steps[org] = append(e.steps[org], position)
		}
	}
	return e
}

// Outdated returns a test for the steps whose org's flags are no longer as the steps that are Done have left them.
// Such a step might do harm that nobody was told of. Now need only have the orgs that are tested.
func (e Expectation) Outdated(now *transition.Flags) func(Step) bool {
	site := e.plan.Site
	overriddenNow := scopesByOrg(site.Collations, now)
	return func(step Step) bool {
		org := orgOf(site.Collations, step.Scope)
		targets := slices.Concat(e.overridden[org], overriddenNow[org])
		saved := map[scope.Scope]transition.Setting{}
		for _, position := range e.steps[org] {
			if earlier := e.plan.Steps[position]; earlier.State == Done {
				saved[site.Collations.Fold(earlier.Scope)] = earlier.Setting
				targets = append(targets, earlier.Scope)
			}
		}
		return now.Global != site.Flags.Global || slices.ContainsFunc(targets, func(target scope.Scope) bool {
			return !now.Of(target).Own(target.Type).Says(cmp.Or(saved[site.Collations.Fold(target)], site.setting(target)))
		})
	}
}

func scopesByOrg(collations scope.Collations, flags *transition.Flags) map[scope.Scope][]scope.Scope {
	byOrg := map[scope.Scope][]scope.Scope{}
	for override := range flags.InForce() {
		org := orgOf(collations, override.Scope)
		byOrg[org] = append(byOrg[org], override.Scope)
	}
	return byOrg
}
