// Package rollout is the one path of every command that changes roles or flags:
//
//	a goal ──► read the site ──► plan ──► refuse, or show and ask ──► perform ──► verify and report
//
// Path.Plan takes it as far as the question, and Path.Perform the rest. Package plan decides the steps.
package rollout

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"cdcwatch/internal/doctor"
	"cdcwatch/internal/migrator"
	"cdcwatch/internal/plan"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/settle"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
)

// Path plans and performs one command.
type Path struct {
	DB      store.Store
	Settler *settle.Settler
	Doctor  doctor.Doctor
	// Stop ends the command between transactions, and Abort cancels the one under way too.
	Stop, Abort context.Context
	Listener    Listener
}

// Listener hears how a command is going.
type Listener interface {
	// Planning comes after each page of teams that a plan has read.
	Planning(done, total int)
	// Ended comes for each run.
	Ended(migrator.Result)
	// NotTaken comes for a step that gets no run, though it was planned.
	NotTaken(step plan.Step, why string)
	// Advanced comes after each transaction, with its steps.
	Advanced(steps []plan.Step)
	// Waiting comes again and again while only clear-ups are left, with the time until the last.
	Waiting(left time.Duration)
}

// Request is what an operator has typed.
type Request struct {
	Goal plan.Goal
	// Span is a replay's, and gives the goal its scopes.
	Span   Span
	DryRun bool
	// As is a username. It and Note go on each override and each run.
	As, Note string
}

// Result is a command's plan, and as much as has come of it.
type Result struct {
	Request
	// Findings is what the doctor's checks found wrong.
	Findings []store.Finding
	// Plan is the one that is shown. Its steps say how far each has got.
	Plan *plan.Plan
	// Replay is nil for any other command.
	Replay *Replay

	// IsBegun means that the plan's steps, or an earlier command's clear-ups, were started on. Runs has no lists, but for what each deleted or kept.
	IsBegun bool
	Runs    []migrator.Record
	Saved   int
	// IsUnconfirmed means that a further commit may have been made, which Runs and Saved leave out.
	IsUnconfirmed bool
	// After is the plan that remains, as the database shows it. It is nil after an error.
	After *plan.Plan
	// Unapproved is what After would do that the operator has not agreed to, if that is why the command stopped.
	Unapproved string

	changedBy  int64
	clearUpErr error
}

// NeedsConsent reports a plan that is about to change something.
func (r *Result) NeedsConsent() bool { return !r.DryRun && !r.Plan.IsRefused() && r.Plan.HasWork() }

// Succeeded reports a dry run that would not be refused, or a site that is now as the goal asks.
func (r *Result) Succeeded() bool {
	if r.DryRun {
		return !r.Plan.IsRefused()
	}
	return r.After != nil && r.After.IsFulfilled()
}

// Plan reads the site and plans the way to the request's goal. It writes nothing.
func (p Path) Plan(request Request) (*Result, error) {
	r := &Result{Request: request, Findings: []store.Finding{}}
	var err error
	if r.changedBy, err = p.findUser(request.As); err != nil {
		return nil, err
	}
	switch request.Goal.Verb {
	case plan.ToRollOut:
		r.Findings = append(r.Findings, p.Doctor.BeforeRollout(p.Stop)...)
	case plan.ToReplay:
		r.Replay, err = request.Span.read(p.Stop, p.DB)
	}
	if err == nil {
		r.Plan, err = p.planAnew(p.Stop, r)
	}
	if err != nil {
		return nil, err
	}
	if !r.DryRun && slices.ContainsFunc(r.Findings, store.Finding.IsProblem) {
		r.Plan.Refuse("The checks found a problem. Mend it, and run this again.")
	}
	r.After = r.Plan
	return r, nil
}

// findUser returns zero for no name.
func (p Path) findUser(username string) (int64, error) {
	if username == "" {
		return 0, nil
	}
	var user roles.User
	if err := store.Do(p.Stop, p.DB, store.Short, store.ReadUser(username, &user)); err != nil || user.ID != 0 {
		return user.ID, err
	}
	return 0, fmt.Errorf("no user is named %q: give --as an Open edX username, not an email address", username)
}

// planAnew plans from the site as it is now.
func (p Path) planAnew(ctx context.Context, r *Result) (made *plan.Plan, err error) {
	goal := r.Goal
	if r.Replay != nil {
		if goal.Scopes, goal.Unrecorded, err = r.Replay.reconsider(ctx, p.DB); err != nil {
			return nil, err
		}
	}
	summary, err := beginSummary(ctx, p.DB, goal)
	if err != nil {
		return nil, err
	}
	err = survey.Open(ctx, p.DB, goal.Area(), func(snapshot *survey.Snapshot) error {
		site, err := summary.finish(snapshot, nil)
		if err != nil {
			return err
		}
		made = plan.For(site.Site, goal)
		return p.foresee(made.Foresee(r.Plan), made, snapshot)
	})
	if err == nil && goal.IsSiteWide() {
		err = store.Do(ctx, p.DB, store.Report, store.CountRules(&made.Site.Rules))
	}
	return made, err
}

// foresee takes the snapshot's teams through a plan.
func (p Path) foresee(f *plan.Forecaster, made *plan.Plan, snapshot *survey.Snapshot) error {
	total, pages := snapshot.Touched(made.Flags, f.SourceOf)
	done := 0
	for teams, err := range pages {
		if err != nil {
			return err
		}
		var spellings []plan.Team
		for i, team := range teams {
			spellings = append(spellings, plan.Team{TeamInContext: team.TeamInContext, Revoked: team.Pairs.Revoked.Entries()})
			if i+1 == len(teams) || !snapshot.AreSpellings(team.Key, teams[i+1].Key) {
				f.Add(team.LegacyKeys, spellings...)
				spellings = spellings[:0]
			}
		}
		done++
		p.Listener.Planning(done, total)
	}
	f.Finish()
	return nil
}

// passes bounds how often a command plans again for what the site did meanwhile.
const passes = 5

// Perform takes the steps of the plan that was shown, sees their clear-ups through, and then plans again, which verifies them.
// What has come up meanwhile is done too, if the shown plan allows it. A scope that has failed is not tried again.
// After a prompt it plans again first: a person may take any time.
func (p Path) Perform(r *Result, wasAsked bool) error {
	if r.DryRun || r.Plan.IsRefused() {
		return nil
	}
	shown, current := r.Plan, r.Plan
	halves, err := p.findSecondHalves(r)
	if err == nil {
		err = pass{p, r, shown, halves}.claimNamedScopes()
	}
	if err != nil || !shown.HasWork() && len(halves.inherited) == 0 {
		return err
	}
	r.IsBegun = true
	r.After = nil
	replan := func(ctx context.Context) (err error) {
		if current, err = p.planAnew(ctx, r); err == nil && shown.HasWork() {
			r.Unapproved = shown.Unapproved(current)
		}
		return err
	}
	if wasAsked && shown.HasWork() {
		if err := replan(p.Stop); err != nil {
			return err
		}
	}
	failed := map[scope.Scope]bool{}
	for number := 0; r.Unapproved == "" && !current.IsRefused(); number++ {
		err := pass{p, r, current, halves}.takeAll(failed)
		shown.CopyStates(current)
		if err = cmp.Or(err, halves.finish(), r.clearUpErr); err != nil {
			return err
		}
		hasAdvanced := slices.ContainsFunc(current.Steps, func(step plan.Step) bool { return step.State == plan.Done || step.State == plan.Outdated })
		// An interrupt that came with no step left has only cut the wait short.
		if err := replan(p.Abort); err != nil {
			return err
		}
		if !hasAdvanced || !current.HasWork() || number+1 == passes {
			break
		}
	}
	r.After = current
	return nil
}
