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
	DB      store.Store
	Settler *settle.Settler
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
	// Trigger is for steps that save none.
	Trigger migrator.Trigger
}

// performance is one pass over a plan, whose steps it marks.
type performance struct {
	Performer
	plan   *plan.Plan
	manner Manner
}

// Perform takes a plan's steps. It goes on past a step that fails, but not to those that need it.
func (p Performer) Perform(of *plan.Plan, manner Manner) error {
	performing := performance{Performer: p, plan: of, manner: manner}
	for _, step := range of.Steps {
		if step.State == plan.Idle && step.IsInForce() {
			if err := p.Settler.Claim(p.Stop, performing.switchOf(step)); err != nil {
				return err
			}
		}
	}
	return performing.takeAll(func(batch []int) ([]int, error) { return batch, nil })
}

// takeAll takes each batch's steps that are still planned, whose needs are met, and that vet lets through.
func (p performance) takeAll(vet func(batch []int) ([]int, error)) error {
	// The records of a command that was killed would keep its orgs from sharing a commit.
	if _, err := p.Settler.CloseOrphans(p.Stop); err != nil {
		return err
	}
	for _, batch := range p.plan.Batches() {
		batch = slices.DeleteFunc(batch, func(position int) bool { return !p.isReady(position) })
		if len(batch) == 0 {
			continue
		}
		if p.Stop.Err() != nil {
			return fmt.Errorf("interrupted after %d of %d steps; the same command does the rest", batch[0], len(p.plan.Work()))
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

func (p performance) isReady(position int) bool {
	step := &p.plan.Steps[position]
	if step.Kind == plan.Person || step.State != plan.Planned {
		return false
	}
	for _, needed := range step.Needs {
		switch prerequisite := p.plan.Steps[needed]; {
		case prerequisite.IsComplete():
			continue
		case prerequisite.State == plan.Outdated:
			step.State = plan.Outdated
		case prerequisite.Kind == plan.Person: // the advice at the end says what
			step.State = plan.Blocked
		default:
			step.State = plan.Blocked
			p.Listener.NotTaken(*step, fmt.Sprintf("it is safe only after %s, which did not go through", prerequisite.Scope))
		}
		return false
	}
	return true
}

// take performs steps in one transaction. An org that another process keeps to itself for too long fails alone.
func (p performance) take(batch []int) error {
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
		p.note(&p.plan.Steps[position], done[i])
		if p.plan.Steps[position].State == plan.Planned {
			unfinished = append(unfinished, position)
		}
	}
	switch {
	case store.Classify(err).Kind != store.LockTimeout || len(unfinished) == 0:
		p.Listener.Advanced(steps)
		return err
	case len(batch) == 1:
		p.plan.Steps[batch[0]].State = plan.Failed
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

func (p performance) note(step *plan.Step, done settle.Switched) {
	step.OverrideID = done.OverrideID
	for _, run := range done.Runs {
		p.Listener.Ended(run)
	}
	switch {
	case done.InForce:
		step.State = plan.Done
	case len(done.Runs) == 0:
	case done.Runs[0].Status == migrator.Skipped && !done.Runs[0].Retry:
		step.State = plan.Outdated
	default:
		step.State = plan.Failed
	}
	if len(done.Runs) > 0 && done.Runs[0].Status.Finished() {
		run := done.Runs[0]
		run.Metadata.DropLists()
		step.Result = &roles.Effect{Tally: run.Metadata.Tally, Gaps: run.Gaps(), Outlived: run.Outlived()}
	}
}

// move reports its runs as switchAll does.
func (p performance) move(steps []plan.Step) ([]settle.Switched, error) {
	var requests []migrator.Request
	for _, step := range steps {
		requests = append(requests, migrator.Request{
			Scope: step.Scope, Direction: step.Direction, Copy: p.plan.Copy, Despite: &step.Flag, Origin: migrator.Origin{Trigger: p.manner.Trigger, Attempt: 1},
		})
	}
	runs, err := p.Settler.Manual(p.Abort, requests...)
	done := make([]settle.Switched, len(steps))
	for i, run := range runs {
		done[i] = settle.Switched{InForce: run.Status.Finished(), Runs: runs[i : i+1]}
	}
	return done, err
}

func (p performance) switchAll(steps []plan.Step) ([]settle.Switched, error) {
	var wanted []settle.Switch
	for _, step := range steps {
		wanted = append(wanted, p.switchOf(step))
	}
	return p.Settler.Switch(p.Abort, wanted...)
}

func (p performance) switchOf(step plan.Step) settle.Switch {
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
