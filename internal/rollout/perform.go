package rollout

import (
	"errors"
	"fmt"
	"slices"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/plan"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/settle"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/transition"
)

// pass is one pass over a plan. It marks the steps, and adds what it does to the result.
type pass struct {
	path   Path
	result *Result
	plan   *plan.Plan
	halves *secondHalves
}

// claimNamedScopes makes each setting that is in force already the operator's own, as if this command had saved it.
func (p pass) claimNamedScopes() error {
	for _, step := range p.plan.Steps {
		if step.Kind == plan.Switch && step.IsInForce() && !p.plan.Goal.IsSiteWide() {
			if err := p.path.Settler.Claim(p.path.Stop, p.orderFor(step)); err != nil {
				return err
			}
		}
	}
	return nil
}

// takeAll goes on past a step that fails, but not to those that need it. Failed has the scopes that have failed in any pass.
func (p pass) takeAll(failed map[scope.Scope]bool) error {
	for i, step := range p.plan.Steps {
		if step.IsWork() && failed[step.Scope] {
			p.plan.Steps[i].State = plan.Failed
		}
	}
	defer func() {
		for _, step := range p.plan.Steps {
			failed[step.Scope] = failed[step.Scope] || step.State == plan.Failed
		}
	}()
	// The records of a command that was killed would keep its orgs from sharing a commit.
	if _, err := p.path.Settler.CloseOrphans(p.path.Stop); err != nil {
		return err
	}
	expected := p.plan.Expect()
	for _, batch := range p.plan.Batches() {
		batch = slices.DeleteFunc(batch, func(position int) bool { return !p.isReady(position) })
		if len(batch) == 0 {
			continue
		}
		if p.path.Stop.Err() != nil {
			return fmt.Errorf("interrupted after %d of %d steps; the same command does the rest", batch[0], len(p.plan.Work()))
		}
		batch, err := p.withoutOutdated(batch, expected)
		if err == nil && len(batch) > 0 {
			err = p.take(batch)
		}
		if err == nil {
			err = p.halves.clearDue()
		}
		if _, p.result.IsUnconfirmed = errors.AsType[migrator.UnconfirmedError](err); p.result.IsUnconfirmed {
			return err
		}
		if err != nil {
			return fmt.Errorf("%w; the same command does the rest", err)
		}
	}
	return nil
}

// isReady also gives a step that cannot be taken its state.
func (p pass) isReady(position int) bool {
	step := &p.plan.Steps[position]
	if step.Kind == plan.Person || step.State != plan.Planned {
		return false
	}
	for _, needed := range step.Needs {
		prerequisite := p.plan.Steps[needed]
		step.State = stateBehind(prerequisite)
		if step.State == plan.Blocked && prerequisite.Kind != plan.Person { // for a person's, the advice at the end says what
			p.path.Listener.NotTaken(*step, fmt.Sprintf("it is safe only after %s, which did not go through", prerequisite.Scope))
		}
		if step.State != plan.Planned {
			return false
		}
	}
	return true
}

// stateBehind is the state of a step that needs this one.
func stateBehind(prerequisite plan.Step) plan.State {
	switch {
	case prerequisite.IsComplete():
		return plan.Planned
	case prerequisite.State == plan.Outdated:
		return plan.Outdated
	default:
		return plan.Blocked
	}
}

// stateAfter is Planned for a step that was not reached.
func stateAfter(done settle.Fulfilled) plan.State {
	switch {
	case done.IsDone:
		return plan.Done
	case done.Run == nil:
		return plan.Planned
	case done.Run.Status == migrator.Skipped && !done.Run.Retry:
		return plan.Outdated
	default:
		return plan.Failed
	}
}

// withoutOutdated holds back the orgs in which someone else has saved an override since the plan was made, for the next plan to take up.
// A course's own step needs no such look, since its run compares its flag.
func (p pass) withoutOutdated(batch []int, expected plan.Expectation) ([]int, error) {
	if p.plan.Steps[batch[0]].Type != scope.Org {
		return batch, nil
	}
	var orgs []scope.Scope
	for _, position := range batch {
		orgs = append(orgs, p.plan.Steps[position].Scope)
	}
	collations := p.path.DB.Collations()
	now := transition.NewFlags(collations)
	if err := store.Do(p.path.Stop, p.path.DB, store.Report, survey.NewArea(collations, orgs...).ReadFlags(now)...); err != nil {
		return nil, err
	}
	isOutdated := expected.Outdated(now)
	return slices.DeleteFunc(batch, func(position int) bool {
		step := &p.plan.Steps[position]
		if isOutdated(*step) {
			step.State = plan.Outdated
		}
		return step.State == plan.Outdated
	}), nil
}

// take performs steps in one transaction. An org that another process keeps to itself for too long fails alone.
func (p pass) take(batch []int) error {
	steps := make([]plan.Step, len(batch))
	orders := make([]settle.Order, len(batch))
	for i, position := range batch {
		steps[i] = p.plan.Steps[position]
		orders[i] = p.orderFor(steps[i])
	}
	done, err := p.path.Settler.Fulfil(p.path.Abort, orders...)
	var unfinished []int
	for i, position := range batch {
		p.note(&p.plan.Steps[position], done[i])
		if p.plan.Steps[position].State == plan.Planned {
			unfinished = append(unfinished, position)
		}
	}
	switch {
	case store.Classify(err).Kind != store.LockTimeout || len(unfinished) == 0:
		p.path.Listener.Advanced(steps)
		return err
	case len(batch) == 1:
		p.plan.Steps[batch[0]].State = plan.Failed
		p.path.Listener.NotTaken(steps[0], "another run in its org is under way, and the wait for it timed out")
		return nil
	}
	for _, position := range unfinished {
		if err := p.take([]int{position}); err != nil {
			return err
		}
	}
	return nil
}

func (p pass) note(step *plan.Step, done settle.Fulfilled) {
	step.OverrideID = done.OverrideID
	if done.OverrideID != 0 {
		p.result.Saved++
	}
	step.State = stateAfter(done)
	if done.Run != nil {
		p.halves.add(*done.Run)
	}
}

func (p pass) orderFor(step plan.Step) settle.Order {
	order := settle.Order{Planned: step.Flag, Source: sourceOf(step, p.plan.Goal), AfterSource: sourcesBySaver[step.SavedBy]}
	origin := migrator.Origin{Trigger: triggersByVerb[p.plan.Goal.Verb], Attempt: 1, As: p.result.As, Note: p.result.Note}
	if replay := p.result.Replay; replay != nil {
		order.Amends = replay.sign(&origin, step.Scope)
	}
	order.Request = migrator.Request{Scope: step.Scope, Direction: step.Direction, Origin: origin, Consent: &p.plan.Forecast.Consent}
	if step.Saves() {
		order.Request.Origin.Trigger = migrator.BySwitch
		order.Request.Save = &store.NewOverride{Scope: step.Scope, Setting: step.Setting, Note: p.result.Note, ChangedBy: p.result.changedBy, After: step.Flag.Own(step.Type).ID}
	}
	return order
}

// triggersByVerb is for the runs that save no override.
var triggersByVerb = map[plan.Verb]migrator.Trigger{
	plan.ToRollOut: migrator.ByReconcile, plan.ToReconcile: migrator.ByReconcile, plan.ToSwitch: migrator.BySwitch,
	plan.ToMigrate: migrator.ByOperator, plan.ToReplay: migrator.ByReplay,
}

// sourcesBySaver has the journal's word for each plan.SavedBy that a later command may undo.
var sourcesBySaver = map[plan.SavedBy]store.Finder{plan.ByWholeSite: store.FromSwitchAll, plan.ByException: store.FromRolloutException}

func sourceOf(step plan.Step, goal plan.Goal) store.Finder {
	switch {
	case step.Kind == plan.Protect:
		return store.FromRolloutException
	case goal.IsSiteWide():
		return store.FromSwitchAll
	default:
		return store.FromSwitch
	}
}
