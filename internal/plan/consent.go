package plan

import (
	"cmp"
	"fmt"
	"slices"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// Unapproved says what a later plan would do that this one, which the operator was shown, does not allow. It returns "" if there is nothing.
func (p *Plan) Unapproved(later *Plan) string {
	if !later.HasWork() {
		return ""
	}
	if later.Site.Flags.Global != p.Site.Flags.Global {
		return "the global flag has been turned " + string(later.Site.Flags.Of(scope.Scope{}).Direction().Setting())
	}
	shown := consent{Plan: p, stepsOf: p.positionsByScope(func(step Step) bool { return step.Kind != Person })}
	return cmp.Or(shown.unapprovedMove(later), shown.unapprovedSave(later), shown.unapprovedTurn(later), shown.unapprovedPerson(later))
}

// consent is a plan that the operator has said yes to.
type consent struct {
	*Plan
	stepsOf map[scope.Scope][]int
}

// covering lists the positions of the steps for a scope and for its org.
func (c consent) covering(target scope.Scope) []int {
	return slices.Concat(c.stepsOf[c.Site.Collations.Fold(target)], c.stepsOf[orgOf(c.Site.Collations, target)])
}

func (c consent) isDone(target scope.Scope) bool {
	positions := c.covering(target)
	return len(positions) > 0 && !slices.ContainsFunc(positions, func(position int) bool { return !c.Steps[position].IsComplete() })
}

// unapprovedMove lets roles move only within the scopes that were shown, and only the way that was shown.
func (c consent) unapprovedMove(later *Plan) string {
	for _, step := range later.Work() {
		positions := c.covering(step.Scope)
		goesTheSameWay := slices.ContainsFunc(positions, func(position int) bool { return c.Steps[position].Direction == step.Direction })
		if len(positions) == 0 {
			return fmt.Sprintf("%s needs a step, and the plan had none for it", step.Scope)
		}
		if step.Roles > 0 && !goesTheSameWay {
			return fmt.Sprintf("roles of %s would move to %s, and the plan moved none that way", step.Scope, roles.Destination(step.Direction))
		}
	}
	return ""
}

// unapprovedSave keeps a switch from overruling someone who has saved a named scope's override since.
func (c consent) unapprovedSave(later *Plan) string {
	for _, step := range later.Work() {
		own := step.Flag.Own(step.Type)
		if step.Kind == Switch && step.Saves() && !c.Goal.IsSiteWide() && own != c.Site.Flags.Of(step.Scope).Own(step.Type) {
			return fmt.Sprintf("someone has saved %s for %s", own.InEffect(), step.Scope)
		}
	}
	return ""
}

// unapprovedTurn lets a scope's flag turn only as was shown, and once.
func (c consent) unapprovedTurn(later *Plan) string {
	var targets []scope.Scope
	for _, step := range later.Work() {
		targets = append(targets, step.Scope)
	}
	for _, flags := range []*transition.Flags{c.Site.Flags, later.Site.Flags} {
		for override := range flags.InForce() {
			targets = append(targets, override.Scope)
		}
	}
	for _, target := range targets {
		direction := later.Flags.Of(target).Direction()
		wasShown := c.turns(target) && c.Flags.Of(target).Direction() == direction && !c.isDone(target)
		if later.turns(target) && !wasShown && !target.Unsupported() {
			return fmt.Sprintf("%s is %s now, and would be turned %s", target, direction.Opposite().Setting(), direction.Setting())
		}
	}
	return ""
}

// unapprovedPerson lets nobody who was not named lose a role, or get a revoked one back.
func (c consent) unapprovedPerson(later *Plan) string {
	allowed, revocations := &c.Forecast.Consent, later.Forecast.Revocations
	for _, role := range revocations.Deleted {
		if !allowed.Settled.Has(role) {
			return fmt.Sprintf("the stale role %s of %s in %s would be deleted", role.Role, role.Subject, role.Scope)
		}
	}
	for _, role := range slices.Concat(revocations.Kept, revocations.Revived.List) {
		if !allowed.Settled.Has(role) {
			return fmt.Sprintf("%s would get the revoked role %s in %s back", role.Subject, role.Role, role.Scope)
		}
	}
	for gaps := range later.Forecast.Losses.All() {
		for _, gap := range gaps {
			if !allowed.AllowsLoss(gap) {
				return fmt.Sprintf("%s would lose %s in %s", gap.Subject, gap.Role, gap.Scope)
			}
		}
	}
	return ""
}

// CopyStates notes how far a later plan has got with the steps that the two share.
func (p *Plan) CopyStates(later *Plan) {
	type identity struct {
		Kind
		scope.Scope
	}
	taken := map[identity]Step{}
	for _, step := range later.Work() {
		taken[identity{step.Kind, step.Scope}] = step
	}
	for i, step := range p.Steps {
		if again, exists := taken[identity{step.Kind, step.Scope}]; exists && step.State != Done {
			p.Steps[i].State = again.State
			p.Steps[i].OverrideID = again.OverrideID
		}
	}
}

func (p *Plan) turns(target scope.Scope) bool {
	return p.Site.Flags.Of(target).IsOn() != p.Flags.Of(target).IsOn()
}
