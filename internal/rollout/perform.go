package rollout

import (
	"context"
	"fmt"
	"slices"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/plan"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/settle"
	"cdcwatch/internal/store"
)

// Performer carries out plans.
type Performer struct {
	*settle.Settler
	// Stop ends the plan between transactions, and Abort cancels the one under way too.
	Stop, Abort context.Context
	Listener    Listener
}

// Listener hears how a plan is going.
type Listener interface {
	// Ended comes for each run.
	Ended(migrator.Result)
	// NotTaken comes for a step that gets no run, though it was planned.
	NotTaken(step plan.Step, why string)
	// Advanced comes after each transaction, with its steps.
	Advanced(steps []plan.Step)
}

// Manner is how a plan's steps are recorded.
type Manner struct {
	// Note, ChangedBy and Source are for overrides. A Protect step has its own source.
	Note      string
	ChangedBy int64
	Source    store.Finder
	// Trigger and Copy are for steps that save none.
	Trigger migrator.Trigger
	Copy    bool
}

// State is how far a step has got.
type State string

// The states.
const (
	Planned State = "planned"
	Done    State = "done"
	Failed  State = "failed"
	// Blocked means that a step which it needs did not succeed.
	Blocked State = "blocked"
	// Outdated means that someone has saved an override since the plan was made.
	Outdated State = "outdated"
)

// outcome is what came of a step.
type outcome struct {
	state      State
	overrideID int64
	// effect is that of its first run, if that finished.
	effect *migrator.Effect
}

// performance is one pass over a plan.
type performance struct {
	Performer
	plan     plan.Plan
	manner   Manner
	outcomes []outcome
}

func (p Performer) newPerformance(order plan.Plan, manner Manner) *performance {
	outcomes := slices.Repeat([]outcome{{state: Planned}}, len(order.Steps))
	return &performance{Performer: p, plan: order, manner: manner, outcomes: outcomes}
}

// Perform takes a plan's steps, and notes in them what each switch did. It goes on past a step that fails, but not to those that need it.
func (p Performer) Perform(of *Plan, manner Manner) error {
	pass := p.newPerformance(of.order, manner)
	for position := range pass.outcomes {
		pass.outcomes[position].state = Done // but for those that follow, they have nothing to move
	}
	for _, step := range of.Steps {
		pass.outcomes[step.position].state = Planned
	}
	for _, step := range of.Idle {
		if step.InForce {
			if err := p.Claim(p.Stop, pass.switchOf(of.order.Steps[step.position])); err != nil {
				return err
			}
		}
	}
	err := pass.takeAll(func(batch []int) ([]int, error) { return batch, nil })

	of.Causes = nil
	of.Outlived = roles.Outlived{}
	for i := range of.Steps {
		step := &of.Steps[i]
		done := pass.outcomes[step.position]
		step.OverrideID = done.overrideID
		if done.effect != nil && step.Setting != "" {
			step.take(*done.effect)
		}
		if done.effect != nil {
			of.Outlived.Merge(done.effect.Outlived.Without(of.Outlived))
		}
		if done.state == Done && !step.AgainstFlag {
			of.Causes.Merge(step.Causes...)
		}
	}
	for _, step := range of.Idle {
		of.Causes.Merge(step.Causes...)
		of.Outlived.Merge(step.Without(of.Outlived))
	}
	return err
}

// takeAll takes each batch's steps that are still planned, whose needs are met, and that vet lets through.
func (p *performance) takeAll(vet func(batch []int) ([]int, error)) error {
	for _, batch := range p.plan.Batches() {
		batch = slices.DeleteFunc(batch, func(position int) bool { return !p.isReady(position) })
		if len(batch) == 0 {
			continue
		}
		if p.Stop.Err() != nil {
			return fmt.Errorf("interrupted after %d of %d runs; the same command does the rest", batch[0], len(p.plan.Steps))
		}
		batch, err := vet(batch)
		if err == nil && len(batch) > 0 {
			err = p.take(batch)
		}
		if err != nil {
			return fmt.Errorf("%w; the same command does the rest", err)
		}
	}
	return nil
}

func (p *performance) isReady(position int) bool {
	step := p.plan.Steps[position]
	if step.Kind == plan.Person || p.outcomes[position].state != Planned {
		return false
	}
	for _, needed := range step.Needs {
		switch prerequisite := p.plan.Steps[needed]; {
		case p.outcomes[needed].state == Done:
			continue
		case p.outcomes[needed].state == Outdated:
			p.outcomes[position].state = Outdated
		case prerequisite.Kind == plan.Person: // the advice at the end says what
			p.outcomes[position].state = Blocked
		default:
			p.outcomes[position].state = Blocked
			p.Listener.NotTaken(step, fmt.Sprintf("it is safe only after %s, which did not go through", prerequisite.Scope))
		}
		return false
	}
	return true
}

// take performs steps in one transaction. An org that another process keeps to itself for too long fails alone.
func (p *performance) take(batch []int) error {
	steps := make([]plan.Step, len(batch))
	for i, position := range batch {
		steps[i] = p.plan.Steps[position]
	}
	var done []settle.Switched
	var err error
	if steps[0].Setting == "" {
		done, err = p.move(steps)
	} else {
		done, err = p.switchAll(steps)
	}
	var unfinished []int
	for i, position := range batch {
		p.note(position, done[i])
		if p.outcomes[position].state == Planned {
			unfinished = append(unfinished, position)
		}
	}
	switch {
	case store.Classify(err).Kind != store.LockTimeout || len(unfinished) == 0:
		p.Listener.Advanced(steps)
		return err
	case len(batch) == 1:
		p.outcomes[batch[0]].state = Failed
		p.Listener.NotTaken(steps[0], err.Error())
		return nil
	}
	for _, position := range unfinished {
		if err := p.take([]int{position}); err != nil {
			return err
		}
	}
	return nil
}

func (p *performance) note(position int, done settle.Switched) {
	o := &p.outcomes[position]
	o.overrideID = done.OverrideID
	for _, run := range done.Runs {
		p.Listener.Ended(run)
	}
	switch {
	case done.InForce:
		o.state = Done
	case len(done.Runs) == 0:
	case done.Runs[0].Status == migrator.Skipped && !done.Runs[0].Retry:
		o.state = Outdated
	default:
		o.state = Failed
	}
	if len(done.Runs) > 0 && done.Runs[0].Status.Finished() {
		run := done.Runs[0]
		run.Metadata.DropLists()
		o.effect = &migrator.Effect{Tally: run.Metadata.Tally, Gaps: run.Gaps(), Outlived: run.Outlived()}
	}
}

// move reports its runs as switchAll does.
func (p *performance) move(steps []plan.Step) ([]settle.Switched, error) {
	var requests []migrator.Request
	for _, step := range steps {
		requests = append(requests, migrator.Request{
			Scope: step.Scope, Direction: step.Direction, Copy: p.manner.Copy, Despite: &step.Flag, Origin: migrator.Origin{Trigger: p.manner.Trigger, Attempt: 1},
		})
	}
	runs, err := p.Manual(p.Abort, requests...)
	done := make([]settle.Switched, len(steps))
	for i, run := range runs {
		done[i] = settle.Switched{InForce: run.Status.Finished(), Runs: runs[i : i+1]}
	}
	return done, err
}

func (p *performance) switchAll(steps []plan.Step) ([]settle.Switched, error) {
	var wanted []settle.Switch
	for _, step := range steps {
		wanted = append(wanted, p.switchOf(step))
	}
	return p.Switch(p.Abort, wanted...)
}

func (p *performance) switchOf(step plan.Step) settle.Switch {
	w := settle.Switch{
		NewOverride: store.NewOverride{Scope: step.Scope, Setting: step.Setting, Note: p.manner.Note, ChangedBy: p.manner.ChangedBy, After: step.Flag.Own(step.Type).ID},
		Planned:     step.Flag, Source: p.manner.Source,
	}
	if step.Kind == plan.Protect {
		w.Source = store.FromRolloutHold
	}
	switch step.SavedBy {
	case plan.ByWholeSite:
		w.AfterSource = store.FromSwitchAll
	case plan.ByHold:
		w.AfterSource = store.FromRolloutHold
	case plan.ByOperator:
	}
	return w
}
