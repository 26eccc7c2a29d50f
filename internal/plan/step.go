package plan

import (
	"slices"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// Kind is what a step does.
type Kind string

const (
	// Protect saves an override that keeps a scope out of what follows.
	Protect Kind = "protect"
	// Reconcile moves roles to where the flag already says.
	Reconcile Kind = "reconcile"
	// Switch saves an override and moves the roles with it.
	Switch Kind = "switch"
	// Person is a Task that cdcwatch cannot do, or must not decide.
	Person Kind = "person"
	// Tidy clears an override that no longer changes anything.
	Tidy Kind = "tidy"
)

// Task is what a person has to do.
type Task string

// The tasks.
const (
	FinishRestore Task = "finish_restore"
	RunSetup      Task = "run_setup"
	AbandonRun    Task = "abandon_run"
	SettleStale   Task = "settle_stale_roles"
	TurnFlag      Task = "turn_flag"
	MendStuck     Task = "mend_stuck_roles"
	CloseGaps     Task = "close_gaps"
	SetGlobal     Task = "set_global_flag"
	UnsetGlobal   Task = "unset_global_flag"
	BringOver     Task = "bring_over"
)

// Step is one thing to do.
type Step struct {
	Kind Kind
	scope.Scope
	// Setting is the override to save, and Direction the way that the roles then go.
	Setting   transition.Setting
	Direction transition.Direction
	// Flag is the scope's flag just before the step, and SavedBy is of the row that the step replaces.
	Flag    transition.Flag
	SavedBy SavedBy
	// Roles is how many move, or for a Task how many things it concerns. It is an estimate until the plan has been foreseen.
	Roles int64
	// Needs is the positions of the earlier steps that must have succeeded.
	Needs []int

	Task  Task
	RunID int64

	State State
	// settles means that its run will delete a revoked role, or settle a stale one.
	settles bool
	// OverrideID is the row that the step appended.
	OverrideID int64
}

// State is how far a step has got.
type State string

// The states.
const (
	Planned State = "planned"
	// Idle means that the step has nothing to save or move, and gets no run.
	Idle   State = "idle"
	Done   State = "done"
	Failed State = "failed"
	// Blocked means that a step which it needs did not succeed.
	Blocked State = "blocked"
	// Outdated means that someone has saved an override since the plan was made.
	Outdated State = "outdated"
)

// IsWork reports a step that cdcwatch has to take.
func (s Step) IsWork() bool { return s.Kind != Person && s.State != Idle }

// IsComplete reports a step that has left its scope as planned.
func (s Step) IsComplete() bool { return s.State == Done || s.State == Idle }

// IsInForce reports a step whose override is saved already.
func (s Step) IsInForce() bool { return s.Setting != "" && s.Flag.Own(s.Type).Says(s.Setting) }

// Saves reports a step that appends an override.
func (s Step) Saves() bool { return s.Kind != Person && s.Setting != "" && !s.IsInForce() }

// These bound what shares a transaction: the time for which old rows are held, and the number of locks.
const (
	rolesPerBatch  = 25_000
	scopesPerBatch = scope.MaxBatch
)

// Batches groups the positions of the steps that may share a transaction. Every web worker reloads
// every rule after each commit, so small orgs go together, as do the courses of one org. The first org to be switched goes alone, as a trial.
func (p *Plan) Batches() (batches [][]int) {
	trial := slices.IndexFunc(p.Steps, func(step Step) bool { return step.Kind == Switch && step.Type == scope.Org })
	var size int64
	for i, step := range p.Steps {
		last := len(batches) - 1
		if last >= 0 && i-1 != trial && step.goesWith(p.Steps[i-1]) && len(batches[last]) < scopesPerBatch && size+step.Roles <= rolesPerBatch {
			batches[last] = append(batches[last], i)
			size += step.Roles
			continue
		}
		batches = append(batches, []int{i})
		size = step.Roles
	}
	return batches
}

// goesWith is never true of a step and one that it needs, since no org needs another, and no course another.
func (s Step) goesWith(other Step) bool {
	if s.Kind == Person || s.Kind != other.Kind || s.Type != other.Type || s.Direction != other.Direction || s.Saves() != other.Saves() {
		return false
	}
	// A key that openedx-authz cannot hold has no run to share.
	return s.Type == scope.Org || s.Org() == other.Org() && !s.Unsupported() && !other.Unsupported()
}
