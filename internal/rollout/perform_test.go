package rollout

import (
	"testing"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/plan"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/settle"
	"cdcwatch/internal/store"
)

func TestAStepIsTakenOnlyBehindOneThatSucceeded(t *testing.T) {
	for prerequisite, want := range map[plan.State]plan.State{
		plan.Done: plan.Planned, plan.Idle: plan.Planned, plan.Outdated: plan.Outdated,
		plan.Failed: plan.Blocked, plan.Blocked: plan.Blocked, plan.Planned: plan.Blocked,
	} {
		if got := stateBehind(plan.Step{State: prerequisite}); got != want {
			t.Errorf("behind a step that is %s: got %s, want %s", prerequisite, got, want)
		}
	}
}

func TestAStepEndsAsItsRunDid(t *testing.T) {
	run := func(status migrator.Status, retry bool) *migrator.Result {
		return &migrator.Result{Record: migrator.Record{Status: status}, Retry: retry}
	}
	for name, c := range map[string]struct {
		done settle.Fulfilled
		want plan.State
	}{
		"completed":             {settle.Fulfilled{IsDone: true, Run: run(migrator.Completed, false)}, plan.Done},
		"saved by someone else": {settle.Fulfilled{IsDone: true}, plan.Done},
		"not reached":           {settle.Fulfilled{}, plan.Planned},
		"overtaken":             {settle.Fulfilled{Run: run(migrator.Skipped, false)}, plan.Outdated},
		"met another run":       {settle.Fulfilled{Run: run(migrator.Skipped, true)}, plan.Failed},
		"failed":                {settle.Fulfilled{Run: run(migrator.Failed, true)}, plan.Failed},
	} {
		if got := stateAfter(c.done); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}

func TestWhenACommandAsksAndWhenItHasSucceeded(t *testing.T) {
	planWith := func(steps ...plan.Step) *plan.Plan { return &plan.Plan{Steps: steps} }
	work, task := plan.Step{Kind: plan.Switch, State: plan.Planned}, plan.Step{Kind: plan.Person, Task: plan.SetGlobal}
	refused := planWith(work)
	refused.Refuse("Someone would lose access.")
	dryRun := Request{DryRun: true}
	for name, c := range map[string]struct {
		result          Result
		asks, succeeded bool
	}{
		"a dry run":                {Result{Request: dryRun, Plan: planWith(work)}, false, true},
		"a dry run that's refused": {Result{Request: dryRun, Plan: refused}, false, false},
		"refused":                  {Result{Plan: refused, After: refused}, false, false},
		"nothing to do":            {Result{Plan: planWith(), After: planWith()}, false, true},
		"done, but for a person":   {Result{Plan: planWith(work, task), After: planWith(task)}, true, true},
		"a step is left":           {Result{Plan: planWith(work), After: planWith(work)}, true, false},
		"not verified":             {Result{Plan: planWith(work)}, true, false},
	} {
		if asks, succeeded := c.result.NeedsConsent(), c.result.Succeeded(); asks != c.asks || succeeded != c.succeeded {
			t.Errorf("%s: asks is %v, and succeeded %v", name, asks, succeeded)
		}
	}
}

func TestTheJournalTellsWhoMayUndoAnOverride(t *testing.T) {
	named := plan.Goal{Verb: plan.ToSwitch, Selection: plan.Select(scope.OfOrg("Acme"))}
	for name, c := range map[string]struct {
		kind plan.Kind
		goal plan.Goal
		want store.Finder
	}{
		"an org that was named":        {plan.Switch, named, store.FromSwitch},
		"an org among all":             {plan.Switch, plan.Goal{}, store.FromSwitchAll},
		"a library that is forced off": {plan.Protect, named, store.FromRolloutException},
	} {
		if got := sourceOf(plan.Step{Kind: c.kind}, c.goal); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
	}
}
