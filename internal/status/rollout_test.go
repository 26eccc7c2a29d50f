package status

import (
	"strings"
	"testing"

	"cdcwatch/internal/command"
	"cdcwatch/internal/plan"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/rollout"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/transition"
)

// oneOrg is a site with five roles in one course of Acme, in the system that its flag names.
func oneOrg(global bool, override transition.Setting, change func(*rollout.Summary, *scopeTally)) Rollout {
	org, course := scope.OfOrg("Acme"), "course-v1:Acme+A+1"
	flags := transition.NewFlags(scope.Collations{})
	flags.Global = global
	flags.Put(transition.Override{Scope: org, Row: transition.Row{ID: 1, Setting: override}})
	key, unit := survey.Key{Name: course}, plan.Unit{Scope: org}
	*key.In(roles.Destination(flags.Of(org).Direction())) = survey.Count{All: 5, Counting: 5}
	unit.Legacy, unit.Authz = int64(key.Legacy.All), int64(key.Authz.All)
	summary := rollout.Summary{
		Site: plan.Site{Flags: flags, Orgs: []plan.Org{{Unit: unit}}},
		Walk: survey.Summary{Inventory: survey.Inventory{Flags: flags, Keys: []survey.Key{key}}},
	}
	tally := newScopeTally(scope.Collations{})
	if change != nil {
		change(&summary, tally)
	}
	return rolloutOf(summary, tally)
}

func TestWhenTheGlobalFlagIsCalledSafe(t *testing.T) {
	misplace := func(s *rollout.Summary, tally *scopeTally) {
		s.Site.Orgs[0].Movable = 1
		tally.addFinding(survey.Finding{Scope: scope.OfCourse("course-v1:Acme+A+1"), Drifted: []survey.DriftedRole{{Subject: "ana"}}})
	}
	openAGap := func(s *rollout.Summary, _ *scopeTally) { s.Site.Gaps = 1 }
	loadADump := func(s *rollout.Summary, _ *scopeTally) { s.Site.Blocker = plan.FinishRestore }
	goBack := func(s *rollout.Summary, _ *scopeTally) { s.Site.Orgs[0].SavedBy = plan.ByWholeSite }
	const safe, notYet = "off, and safe to set", "off, and not yet safe to set"
	for name, c := range map[string]struct {
		site  Rollout
		state string
		stage plan.Stage
	}{
		"nothing has moved":        {oneOrg(false, transition.Inherit, nil), notYet, plan.StageSwitch},
		"everything has":           {oneOrg(false, transition.On, nil), safe, plan.StageSetGlobal},
		"a role is misplaced":      {oneOrg(false, transition.On, misplace), notYet, plan.StageReconcile},
		"someone lacks access":     {oneOrg(false, transition.On, openAGap), notYet, plan.StageCloseGaps},
		"a dump is loading":        {oneOrg(false, transition.On, loadADump), notYet, plan.StageBlocked},
		"it is set":                {oneOrg(true, transition.On, nil), "on", plan.StageTidy},
		"and tidied":               {oneOrg(true, transition.Inherit, nil), "on", plan.StageComplete},
		"the site has been undone": {oneOrg(true, transition.Off, goBack), "on, and safe to turn off", plan.StageGoBack},
	} {
		if state := c.site.GlobalFlagAdvice().State; state != c.state || c.site.Stage != c.stage || c.site.Roles() != 5 {
			t.Errorf("%s: the flag is %q, at stage %d, with %d roles", name, state, c.site.Stage, c.site.Roles())
		}
	}
}

func TestHeadlinesPutTheWorstFirst(t *testing.T) {
	lockOut := []roles.LockOut{{Org: "Acme", Reason: roles.NotMoved, People: 1}}
	for name, c := range map[string]struct {
		site Rollout
		want string
	}{
		"all is well":    {Rollout{}, "ok"},
		"a leftover":     {Rollout{Harm: roles.Harm{Leftovers: 1}}, "ok warning"},
		"a partial flag": {Rollout{Harm: roles.Harm{IsPartial: true}}, "problem"},
		"a revoked role": {Rollout{Harm: roles.Harm{KeepRevoked: 1, Leftovers: 1}}, "ok problem warning"},
		"a lock-out":     {Rollout{Harm: roles.Harm{LockedOut: 1, LockOuts: lockOut, KeepRevoked: 1}}, "problem problem"},
		"a load":         {Rollout{Harm: roles.Harm{Leftovers: 1}, blocker: plan.FinishRestore}, "problem"},
	} {
		var got []string
		for _, line := range c.site.Headlines() {
			got = append(got, string(line.Severity))
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s: got %v, want %s", name, got, c.want)
		}
	}
}

func TestOnceRetriesHaveRunOutTheRunComesFirst(t *testing.T) {
	for name, c := range map[string]struct {
		stage plan.Stage
		kind  store.QueueKind
		want  string
	}{
		"given up":              {plan.StageReconcile, store.Exhausted, "cdcwatch runs show 7"},
		"still being retried":   {plan.StageReconcile, store.Retry, "cdcwatch reconcile"},
		"nothing is left amiss": {plan.StageSwitch, store.Exhausted, "cdcwatch reconcile"},
	} {
		advice := afterFailure(plan.Advice{Stage: c.stage, Command: command.Of("reconcile")}, []store.Queued{{Kind: c.kind, RunID: 7}})
		if got := advice.FirstCommand().String(); got != c.want {
			t.Errorf("%s: got %q", name, got)
		}
	}
}
