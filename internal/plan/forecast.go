package plan

import (
	"fmt"
	"slices"

	"cdcwatch/internal/printable"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// Forecaster works out what a plan does. It takes each team through the steps that cover it,
// by the verdicts that their runs will give, and then compares who has access.
type Forecaster struct {
	plan     *Plan
	forecast *Forecast
	steps    coverage
	// leaving is the steps whose leftovers count as roles that stay.
	leaving  coverage
	comparer roles.Comparer
	// excepted is by folded scope.
	excepted map[scope.Scope]bool
	// staleOrgs has the orgs outside the goal whose stale org-wide roles a course would turn onto.
	staleOrgs []scope.Scope
}

// coverage finds the steps that meet a team.
type coverage struct {
	*Plan
	byScope map[scope.Scope][]int
}

// of lists their positions in order. It leaves out an org's step that only spares a course which has its own afterwards.
func (c coverage) of(target scope.Scope) []int {
	positions := c.byScope[orgOf(c.Site.Collations, target)]
	own := c.byScope[c.Site.Collations.Fold(target)]
	if target.Type == scope.Org || len(own) == 0 {
		return positions
	}
	positions = slices.DeleteFunc(slices.Clone(positions), func(ofOrg int) bool {
		return ofOrg < own[0] && c.Steps[own[0]].Flag.Spares(c.Steps[ofOrg].Direction)
	})
	return slices.Sorted(slices.Values(append(positions, own...)))
}

func (c coverage) last(target scope.Scope) (step Step, exists bool) {
	if positions := c.of(target); len(positions) > 0 {
		return c.Steps[positions[len(positions)-1]], true
	}
	return Step{}, false
}

// Foresee begins the plan's Forecast. Add each team, an org-wide one before its courses, and then Finish.
// If the plan verifies one that was performed, the roles that stay are those which that one has left.
func (p *Plan) Foresee(performed *Plan) *Forecaster {
	p.Forecast = &Forecast{Roles: roles.NewTally(), LossCauses: roles.Causes{}, Consent: roles.Consent{Stale: p.Goal.Stale}}
	steps := coverage{p, p.positionsByScope(Step.IsWork)}
	f := &Forecaster{plan: p, forecast: p.Forecast, steps: steps, leaving: steps, comparer: roles.Comparer{Partial: p.Site.Partial}}
	f.excepted = map[scope.Scope]bool{}
	for _, target := range p.Goal.Except {
		f.excepted[p.Site.Collations.Fold(target)] = true
	}
	if performed != nil {
		f.leaving = coverage{performed, performed.positionsByScope(Step.IsComplete)}
	}
	for i, step := range p.Steps {
		if step.IsWork() {
			p.Steps[i].Roles = 0 // exact counts take the place of the estimates
		}
	}
	return f
}

// SourceOf returns the system in which the forecaster needs all of a scope's roles, or "" if there is none.
func (f *Forecaster) SourceOf(target scope.Scope) roles.System {
	for _, steps := range []coverage{f.leaving, f.steps} {
		if step, exists := steps.last(target); exists {
			return roles.Source(step.Direction)
		}
	}
	return ""
}

// Team is a team as it stands. Revoked is the rest of its broken pairs, which are not among the others.
type Team struct {
	roles.TeamInContext
	Revoked []roles.Entry
}

// plannedTeam is a team on its way through the runs that cover it.
type plannedTeam struct {
	Team
	positions []int
	// flag and after are as the steps so far leave them, and rollback has the verdicts of the latest one back.
	flag     transition.Flag
	after    roles.Team
	rollback []roles.Move
}

// Add takes the teams under the spellings of one key. They go through each run together, since they share keys of the legacy table.
func (f *Forecaster) Add(keys *roles.LegacyKeys, spellings ...Team) {
	var teams []*plannedTeam
	var positions []int
	for _, team := range spellings {
		p := &plannedTeam{Team: team, positions: f.steps.of(team.Scope()), flag: team.Flag, after: team.Team}
		teams = append(teams, p)
		positions = append(positions, p.positions...)
	}
	slices.Sort(positions)
	for _, position := range slices.Compact(positions) {
		for _, p := range teams {
			if !slices.Contains(p.positions, position) || p.Scope().Unsupported() {
				continue
			}
			step := &f.plan.Steps[position]
			// Only another spelling can have been kept out by a row that leaves.
			if verdicts := f.take(p, step, keys); step.Direction == transition.Forward && len(teams) > 1 {
				keys.Free(verdicts)
			}
		}
	}
	for _, p := range teams {
		f.countStays(p, keys)
		f.compare(p)
	}
}

// take applies a step, and returns the verdicts of its run.
func (f *Forecaster) take(p *plannedTeam, step *Step, keys *roles.LegacyKeys) []roles.Move {
	if step.Setting != "" {
		p.flag = p.flag.After(step.Type, step.Setting)
	}
	isSpared := p.flag.IsSpared(step.Type, step.Direction)
	f.completeRevocations(p, step, isSpared)
	verdicts := keys.Judge(p.after, step.Direction, isSpared)
	for _, verdict := range verdicts {
		if verdict.Obstacle == nil && !verdict.Repeat {
			step.Roles++
			f.forecast.Roles.Add(verdict)
		}
	}
	p.after = p.after.After(step.Direction, verdicts)
	if step.Direction == transition.Rollback {
		p.rollback = verdicts
	}
	return verdicts
}

// completeRevocations gives a step the revoked roles to delete and the stale roles to settle that no earlier one has met.
// They are named by themselves, and so are left out of the comparison of access.
func (f *Forecaster) completeRevocations(p *plannedTeam, step *Step, isSpared bool) {
	o, choice := f.forecast, f.plan.Goal.Stale
	o.Revocations.Revoked = append(o.Revocations.Revoked, p.Revoked...)
	step.settles = step.settles || len(p.Revoked) > 0
	p.Revoked = nil
	if isSpared || f.isLeftOut(p.Scope()) {
		return
	}
	var unmovable map[roles.Entry]bool
	if choice == roles.KeepStale { // to keep such a role would change nothing, and so be due again in every plan
		unmovable = p.after.Unmovable(step.Direction)
	}
	left, settled := p.after.SettleStale(choice, func(role roles.Entry) bool { return !unmovable[role] })
	if named := settled.StaleEntries(); named != nil {
		o.RulesAdded += int64(len(left.Rules) - len(p.after.Rules))
		p.Team.Team, p.after = left, left
		o.Revocations.AddSettled(choice, settled)
		o.Consent.Settled.Add(named...)
		step.settles = true
	}
}

// isLeftOut reports a scope that --except names, and that the plan need not turn for that.
func (f *Forecaster) isLeftOut(target scope.Scope) bool {
	collations := f.plan.Site.Collations
	return (f.excepted[collations.Fold(target)] || f.excepted[orgOf(collations, target)]) && !f.plan.turns(target)
}

// countStays counts what the last run to meet the team leaves, so that no role is counted twice.
func (f *Forecaster) countStays(p *plannedTeam, keys *roles.LegacyKeys) {
	step, exists := f.leaving.last(p.Scope())
	if !exists || p.Scope().Unsupported() {
		return
	}
	for _, verdict := range keys.Judge(p.after, step.Direction, f.plan.Flags.Of(p.Scope()).IsSpared(step.Type, step.Direction)) {
		if verdict.Obstacle != nil {
			f.forecast.Roles.Add(verdict)
		}
	}
}

// compare finds who has access before and after.
func (f *Forecaster) compare(p *plannedTeam) {
	o, before, flag := f.forecast, p.TeamInContext, f.plan.Flags.Of(p.Scope())
	change := f.comparer.Compare(before, p.after, flag, p.rollback)
	o.addLosses(change.Lost)
	o.addGains(before, change.Gained)
	o.Unlisted.AddSet(change.Unlisted)
	if len(p.positions) > 1 {
		// One step may let someone in, and the next shut them out as they were. That is no loss.
		o.Consent.Losses.Add(f.comparer.Lacking(before)...)
	}
	o.Revocations.Revived.Add(change.Revived...)
	for _, role := range change.Revived {
		if org := scope.OfKey(role.Scope); role.Scope != p.Key && len(f.steps.of(org)) == 0 && !slices.Contains(f.staleOrgs, org) {
			f.staleOrgs = append(f.staleOrgs, org)
		}
	}
	o.RulesAdded += int64(len(p.after.Rules) - len(before.Rules))
	switch {
	case before.Flag.IsOn() == flag.IsOn():
		o.Revocations.Stale.Add(p.after.StaleEntries()...)
	case flag.IsOn():
		o.addDormant(before.Team)
	}
}

func (o *Forecast) addLosses(lost []roles.Gap) {
	if len(lost) > 0 {
		o.Losses.Add(lost)
	}
	for _, gap := range lost {
		o.LossCount++
		o.LossCauses.Add(gap)
		o.Consent.Losses.Add(gap.Entry())
	}
}

func (o *Forecast) addGains(before roles.TeamInContext, gained roles.RoleSet) {
	if before.Flag.IsOn() && before.Scope().Unsupported() {
		o.Managed.AddSet(gained)
	} else {
		o.Gains.AddSet(gained)
	}
	for _, gain := range gained.Listed { // the limit holds only for the course's own team
		if gain.Details == roles.LimitLifted {
			o.LimitLifted.Add(gain)
		}
	}
}

func (o *Forecast) addDormant(team roles.Team) {
	for _, verdict := range team.Judge(transition.Rollback, false) {
		if verdict.Row.User.ID != 0 && !verdict.IsInDestination && !verdict.Repeat && !verdict.Rule.IsStale {
			o.Dormant.Add(verdict.Entry)
		}
	}
}

// Finish marks the steps that need no run, and refuses the plan if it does harm that the goal has not accepted.
func (f *Forecaster) Finish() {
	p, goal := f.plan, f.plan.Goal
	isUnrecorded := map[scope.Scope]bool{}
	for _, target := range goal.Unrecorded {
		isUnrecorded[target] = true
	}
	for i, step := range p.Steps {
		if step.IsWork() && !step.Saves() && step.Roles == 0 && !step.settles && !isUnrecorded[step.Scope] {
			p.Steps[i].State = Idle
		}
	}

	switch revived := printable.Count(f.forecast.Revocations.Revived.Count, "revoked role"); {
	case f.forecast.Revocations.Revived.Count == 0:
	case len(f.staleOrgs) > 0 && goal.Verb != ToRollOut:
		p.RefuseAndAdvise(fmt.Sprintf("This would give %s back. One that is org-wide is settled with its org, by --stale=delete or --stale=keep.", revived), Selection{Scopes: f.staleOrgs}.StaleCommand())
	default:
		p.Refuse(fmt.Sprintf("This would give %s back. Add --stale=delete to complete each revocation, or --stale=keep if the person is to have the role.", revived))
	}
	if f.forecast.LossCount > 0 && !goal.AcceptGaps {
		leaveOut := "leave those scopes out"
		if goal.Verb == ToRollOut {
			leaveOut += " with --except"
		}
		p.Refuse(fmt.Sprintf("This would open %s. Apply each remedy, %s, or go ahead with --accept-gaps.", printable.Count(f.forecast.LossCount, "access gap"), leaveOut))
	}
}
