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
	// Move moves or copies roles at an operator's word, and leaves the flag.
	Move Kind = "move"
	// Person is a Task that cdcwatch cannot do, or must not decide.
	Person Kind = "person"
	// Tidy clears an override that no longer changes anything.
	Tidy Kind = "tidy"
)

// Task is what a person has to do.
type Task string

// The tasks.
const (
	FinishRestore  Task = "finish_restore"
	RunSetup       Task = "run_setup"
	AbandonRun     Task = "abandon_run"
	ResolveNewGaps Task = "resolve_new_gaps"
	MendStuck      Task = "mend_stuck_roles"
	CloseGaps      Task = "close_gaps"
	SetGlobal      Task = "set_global_flag"
	UnsetGlobal    Task = "unset_global_flag"
	BringOver      Task = "bring_over"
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
	// Roles is about how many move, or for a Task how many things it concerns.
	Roles int64
	// Needs is the positions of the earlier steps that must have succeeded.
	Needs []int

	Task  Task
	RunID int64
}

// IsInForce reports a step whose override is saved already.
func (s Step) IsInForce() bool { return s.Setting != "" && s.Flag.Own(s.Type).Says(s.Setting) }

// Plan is steps in the order in which to take them.
type Plan struct {
	Steps []Step
	// Flags is the overrides as they will be after the last step.
	Flags *transition.Flags
	// Spared is the scopes whose own override keeps them from the goal.
	Spared []scope.Scope

	before *transition.Flags
}

// Saves lists the overrides that the plan saves.
func (p Plan) Saves() (saves []transition.Override) {
	for _, step := range p.Steps {
		if step.Setting != "" && step.Kind != Person {
			saves = append(saves, transition.Override{Scope: step.Scope, Row: transition.Row{Setting: step.Setting}})
		}
	}
	return saves
}

// Work counts the steps that are cdcwatch's own.
func (p Plan) Work() (steps int) {
	for _, step := range p.Steps {
		if step.Kind != Person {
			steps++
		}
	}
	return steps
}

// HasWork reports whether there is any.
func (p Plan) HasWork() bool { return p.Work() > 0 }

// These bound what shares a transaction: the time for which old rows are held, and the number of locks.
const (
	rolesPerBatch = 25_000
	orgsPerBatch  = 200
)

// Batches groups the positions of the steps that may share a transaction. Every web worker reloads
// every rule after each commit, so small orgs go together. The first org to be switched goes alone, as a trial.
func (p Plan) Batches() (batches [][]int) {
	trial := slices.IndexFunc(p.Steps, func(step Step) bool { return step.Kind == Switch && step.Type == scope.Org })
	var roles int64
	for i, step := range p.Steps {
		last := len(batches) - 1
		if last >= 0 && i-1 != trial && step.goesWith(p.Steps[i-1]) && len(batches[last]) < orgsPerBatch && roles+step.Roles <= rolesPerBatch {
			batches[last] = append(batches[last], i)
			roles += step.Roles
			continue
		}
		batches = append(batches, []int{i})
		roles = step.Roles
	}
	return batches
}

// goesWith is never true of a step and one that it needs, since no org needs another.
func (s Step) goesWith(other Step) bool {
	areOrgs := s.Type == scope.Org && other.Type == scope.Org
	return areOrgs && s.Kind != Person && s.Kind != Move && s.Kind == other.Kind && s.Direction == other.Direction
}

// Outdated returns a test for the steps whose org's flags are no longer as the plan has left
// them, given which of its steps are done. Such a step might do harm that nobody was told of.
func (p Plan) Outdated(collations scope.Collations, now *transition.Flags, isDone func(position int) bool) func(Step) bool {
	expected := p.before.Clone()
	for position, step := range p.Steps {
		if step.Setting != "" && isDone(position) {
			expected.Set(step.Scope, step.Setting)
		}
	}
	changed := map[scope.Scope]bool{}
	for _, override := range slices.Concat(expected.InForce(), now.InForce()) {
		target := override.Scope
		if expected.Of(target).Own(target.Type).InEffect() != now.Of(target).Own(target.Type).InEffect() {
			changed[orgOf(collations, target)] = true
		}
	}
	return func(step Step) bool { return now.Global != expected.Global || changed[orgOf(collations, step.Scope)] }
}
