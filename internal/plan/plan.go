package plan

import (
	"slices"

	"cdcwatch/internal/command"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/spool"
	"cdcwatch/internal/transition"
)

// Plan is steps in the order in which to take them.
type Plan struct {
	// Site is as it was before the first step, and Flags the overrides as they will be after the last.
	Site  Site
	Flags *transition.Flags
	Goal  Goal
	Steps []Step
	// Spared is the scopes whose own override keeps them from the goal.
	Spared []scope.Scope
	// Refusals says why no step may be taken, if none may.
	Refusals []Advice
	// Forecast is nil until the plan has been foreseen.
	Forecast *Forecast
}

// Forecast is what a whole plan does to people.
type Forecast struct {
	// Roles is those that move and those that stay.
	Roles       *roles.Tally
	Revocations roles.Revocations
	// Losses has those of one key together, and LossCauses sums them up.
	Losses     spool.Spool[[]roles.Gap]
	LossCount  int64
	LossCauses roles.Causes
	Gains      roles.People
	// Managed is the teams of CCX, library and old-style keys whose flag goes off. They had kept their access.
	Managed roles.People
	// LimitLifted is the gains of staff whom limited_staff no longer keeps out of Studio.
	LimitLifted roles.People
	// Unlisted is the org-wide staff from whose Studio home page a course drops.
	Unlisted roles.People
	// Dormant is the roles that only openedx-authz has, under a flag that turns on.
	Dormant roles.People
	// RulesAdded is by how many rows casbin_rule grows.
	RulesAdded int64
	// Consent is what a yes to the plan allows its runs.
	Consent roles.Consent
}

// Refuse forbids every step.
func (p *Plan) Refuse(sentence string) { p.RefuseAndAdvise(sentence, command.Command{}) }

// RefuseAndAdvise also gives the command to run instead.
func (p *Plan) RefuseAndAdvise(sentence string, instead command.Command) {
	p.Refusals = append(p.Refusals, Advice{Sentence: sentence, ManualCommand: instead})
}

// IsRefused reports whether anything forbids the steps.
func (p *Plan) IsRefused() bool { return len(p.Refusals) > 0 }

// IsFulfilled reports a site that is as the goal asks, but for what the goal leaves to a person.
func (p *Plan) IsFulfilled() bool {
	total := p.Site.Total()
	driftRemains := p.Goal.Verb == ToReconcile && total.Stale+total.Stuck > 0
	return !p.IsRefused() && !p.HasWork() && !driftRemains && !p.Asks(TurnFlag)
}

// Asks reports whether the plan has any of these tasks for a person.
func (p *Plan) Asks(tasks ...Task) bool {
	return slices.ContainsFunc(p.Steps, func(step Step) bool { return slices.Contains(tasks, step.Task) })
}

// TurnsOn reports whether any step turns a flag on.
func (p *Plan) TurnsOn() bool {
	return slices.ContainsFunc(p.Steps, func(step Step) bool { return step.Saves() && step.Direction == transition.Forward && !step.Flag.IsOn() })
}

// Work lists the steps that cdcwatch has to take.
func (p *Plan) Work() []Step {
	return slices.DeleteFunc(slices.Clone(p.Steps), func(step Step) bool { return !step.IsWork() })
}

// HasWork reports whether there are any.
func (p *Plan) HasWork() bool { return slices.ContainsFunc(p.Steps, Step.IsWork) }

// positionsByScope has, for each folded scope, the positions of the wanted steps for it.
func (p *Plan) positionsByScope(isWanted func(Step) bool) map[scope.Scope][]int {
	positions := map[scope.Scope][]int{}
	for position, step := range p.Steps {
		if folded := p.Site.Collations.Fold(step.Scope); isWanted(step) {
			positions[folded] = append(positions[folded], position)
		}
	}
	return positions
}

// Moving counts the roles that the plan moves in some directions.
func (p *Plan) Moving(directions ...transition.Direction) (count int64) {
	for _, step := range p.Steps {
		if step.IsWork() && (len(directions) == 0 || slices.Contains(directions, step.Direction)) {
			count += step.Roles
		}
	}
	return count
}

// Saves counts the overrides that the plan appends.
func (p *Plan) Saves() (count int) {
	for _, step := range p.Steps {
		if step.Saves() {
			count++
		}
	}
	return count
}

// SparedNow lists the spared scopes whose override is in force already.
func (p *Plan) SparedNow() []scope.Scope {
	return slices.DeleteFunc(slices.Clone(p.Spared), func(spared scope.Scope) bool {
		return p.Site.setting(spared) != p.Flags.Of(spared).Own(spared.Type).InEffect()
	})
}
