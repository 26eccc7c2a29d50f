package report

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"cdcwatch/internal/command"
	"cdcwatch/internal/migrator"
	"cdcwatch/internal/plan"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/rollout"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/status"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/terminal"
	"cdcwatch/internal/transition"
)

var update = flag.Bool("update", false, "rewrite the golden files")

var (
	noon  = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	orgOn = transition.Flag{Org: transition.Row{ID: 7, Setting: transition.On}}
)

// team has staff, a role with no equivalent, and a name that no rule can hold and that would act on a terminal.
func team(org string) roles.Team {
	t := roles.Team{Key: "course-v1:" + org + "+A+1"}
	for i, member := range [][2]string{{"ana", "staff"}, {"bo", "instructor"}, {"di", "finance_admin"}, {"e,\x1b[2J", "staff"}} {
		t.Rows = append(t.Rows, roles.Row{ID: int64(i + 1), User: roles.User{ID: int64(i + 1), Name: member[0]}, Org: org, CourseID: t.Key, Role: member[1]})
	}
	return t
}

func library(org string) roles.Team {
	key := "library-v1:" + org + "+L"
	return roles.Team{Key: key, Rows: []roles.Row{{User: roles.User{ID: 1, Name: "ana"}, Org: org, CourseID: key, Role: "staff"}}}
}

// gapsOfOrg are those of its team with no policy loaded, and of a library.
func gapsOfOrg(org string) []roles.Gap {
	return append(roles.TeamInContext{Team: team(org), Flag: orgOn}.Gaps(), roles.TeamInContext{Team: library(org), Flag: orgOn}.Gaps()...)
}

func orgNames(count int) (names []string) {
	for i := range count {
		names = append(names, fmt.Sprint("Org", i+1))
	}
	return names
}

func siteOfOrgs(orgs int) (site plan.Site, scopes []scope.Scope) {
	site = plan.Site{Flags: transition.NewFlags(scope.Collations{}), Rules: 150}
	for _, org := range orgNames(orgs) {
		scopes = append(scopes, scope.OfOrg(org))
		site.Orgs = append(site.Orgs, plan.Org{Unit: plan.Unit{Scope: scope.OfOrg(org), Legacy: 3}, Courses: []plan.Unit{{Scope: library(org).Scope()}}})
	}
	return site, scopes
}

func foresee(p *plan.Plan, teamOf func(org string) roles.Team) *plan.Plan {
	f := p.Foresee(nil)
	for _, org := range p.Site.Orgs {
		for _, t := range []roles.Team{teamOf(org.Key), library(org.Key)} {
			f.Add(roles.NewLegacyKeys(nil, nil), plan.Team{TeamInContext: roles.TeamInContext{Team: t, Policy: p.Site.Policy, Flag: p.Site.Flags.Of(t.Scope())}})
		}
	}
	f.Finish()
	return p
}

var policy = roles.Policy{"course_staff": true, "course_admin": true, "course_limited_staff": true, "course_data_researcher": true, "course_beta_tester": true}

func switchOn(scopes ...scope.Scope) plan.Goal {
	return plan.Goal{Verb: plan.ToSwitch, Setting: transition.On, Selection: plan.Selection{Scopes: scopes}}
}

// switchPlan is for a site with no policy.
func switchPlan(orgs int, acceptGaps bool) *plan.Plan {
	site, scopes := siteOfOrgs(orgs)
	goal := switchOn(scopes...)
	goal.AcceptGaps = acceptGaps
	return foresee(plan.For(site, goal), team)
}

func soundTeam(org string) roles.Team {
	t := team(org)
	t.Rows[3].User = t.Rows[0].User
	t.Rows[3].Role = "limited_staff"
	return t
}

func sitePlan(orgs int, hasGaps bool) *plan.Plan {
	site, _ := siteOfOrgs(orgs)
	teamOf := team
	if !hasGaps {
		site.Policy, teamOf = policy, soundTeam
	}
	return foresee(plan.For(site, plan.Goal{Except: []scope.Scope{scope.OfOrg("Org2")}}), teamOf)
}

// stalePlan is for an org that is off, where a copy has outlived cy's revocation.
func stalePlan(goal plan.Goal, choice roles.StaleChoice) *plan.Plan {
	site, scopes := siteOfOrgs(1)
	site.Policy, site.Orgs[0].Authz, site.Orgs[0].Stale = policy, 1, 1
	goal.Scopes, goal.Stale = scopes, choice
	return foresee(plan.For(site, goal), func(org string) roles.Team {
		t := soundTeam(org)
		grant := roles.Grant{V0: "user^cy", V1: "role^course_staff", V2: roles.ScopePrefix + t.Key}
		t.Rules = []roles.Rule{{ID: 1, Grant: grant, Named: roles.User{ID: 5, Name: "cy"}, IsStale: true}}
		return t
	})
}

// migrationPlan is for an org whose roles are all in the legacy table.
func migrationPlan(setting transition.Setting, goal plan.Goal) *plan.Plan {
	site, scopes := siteOfOrgs(1)
	site.Policy, goal.Scopes = policy, scopes
	site.Flags.Put(transition.Override{Scope: scopes[0], Row: transition.Row{ID: 7, Setting: setting}})
	site.Flags.Set(library("Org1").Scope(), transition.Off)
	return foresee(plan.For(site, goal), soundTeam)
}

func asked(p *plan.Plan) *rollout.Result {
	return &rollout.Result{Request: rollout.Request{Goal: p.Goal}, Findings: []store.Finding{}, Plan: p, After: p}
}

func dryRun(p *plan.Plan) *rollout.Result {
	r := asked(p)
	r.DryRun = true
	return r
}

// taken is a command whose steps have all gone as foreseen, and left a site.
func taken(p *plan.Plan, site plan.Site, runs ...migrator.Record) *rollout.Result {
	r := asked(p)
	r.IsBegun, r.Saved, r.Runs = true, p.Saves(), runs
	for i, step := range p.Steps {
		if step.IsWork() {
			p.Steps[i].State = plan.Done
		}
	}
	site.Flags = p.Flags
	r.After = plan.For(site, p.Goal)
	f := r.After.Foresee(p)
	left := roles.Team{Key: team("Org1").Key, Rows: team("Org1").Rows[2:3]}
	f.Add(roles.NewLegacyKeys(nil, nil), plan.Team{TeamInContext: roles.TeamInContext{Team: left, Flag: orgOn}})
	f.Finish()
	return r
}

func finishedRollout() *rollout.Result {
	site := plan.Site{Orgs: []plan.Org{{Unit: plan.Unit{Scope: scope.OfOrg("Org1"), Authz: 6}}, {Unit: plan.Unit{Scope: scope.OfOrg("Org2"), Legacy: 3}}}}
	return taken(sitePlan(3, false), site, someRun())
}

func finishedSwitch() *rollout.Result {
	gaps := teamGaps()
	site := plan.Site{Gaps: gaps.GapCount, GapCauses: gaps.Causes, Orgs: []plan.Org{{Unit: plan.Unit{Scope: scope.OfOrg("Org1"), Authz: 2, Legacy: 1, Stuck: 1}}}}
	run := someRun()
	run.Metadata.Cdcwatch.Deleted = []roles.Entry{{Subject: "flo", Role: "course_staff", Scope: team("Org1").Key, FoundIn: roles.Authz}}
	return taken(switchPlan(1, true), site, run)
}

// teamGaps are those of a team that has moved with no policy loaded, and of a library that is on.
func teamGaps() roles.Gaps {
	t, gaps := team("Org1"), roles.NoGaps()
	gaps.Add(roles.TeamInContext{Team: t.After(transition.Forward, t.Judge(transition.Forward, false)), Flag: orgOn}.Gaps()...)
	gaps.Add(roles.TeamInContext{Team: library("Org1"), Flag: orgOn}.Gaps()...)
	return gaps
}

func someRun() migrator.Record {
	details := &migrator.Details{Origin: migrator.Origin{Trigger: migrator.BySwitch, Attempt: 1, OverrideID: 7}, Version: "v1"}
	details.Gaps = &roles.Gaps{GapCount: teamGaps().GapCount, GapList: teamGaps().GapList} // as it is stored
	details.Revoked = []roles.Entry{{Subject: "cy", Role: "course_staff", Scope: team("Org1").Key}}
	return migrator.Record{
		ID: 3, Direction: transition.Forward, Scope: scope.OfOrg("Org1"), Status: migrator.PartialSuccess, CreatedAt: noon, CompletedAt: new(noon.Add(4 * time.Second)),
		Metadata: migrator.Metadata{Tally: switchPlan(1, true).Forecast.Roles, Cdcwatch: details},
	}
}

func someRuns() []status.Run { return status.Summarize(someRun()) }

func verifyOf(orgs int) *Verify {
	v := new(Verify)
	for _, org := range orgNames(orgs) {
		v.Add(survey.Finding{Scope: team(org).Scope(), Flag: orgOn, Trouble: roles.Trouble{Gaps: roles.GapSet{Listed: gapsOfOrg(org)}}, Drifted: []survey.DriftedRole{
			{Subject: "ana", Role: "course_staff", FoundIn: "both"},
			{Subject: "cy", Role: "course_staff", FoundIn: "authz", Revoked: true},
			{Subject: "e,f", Role: "course_staff", FoundIn: "legacy", Stuck: roles.BadUsername.Details},
		}})
	}
	return v
}

func someSite() status.Site {
	progress := status.Counts{LegacyRoles: 30, AuthzRoles: 10, Drifted: 2, GapCount: 1}
	return status.Site{
		Slot: &status.Slot{Name: "cdcwatch", State: "active", ConfirmedLSN: "0/1A2B3C8", LagBytes: 2048, RetainedWAL: 1 << 24}, Led: true,
		Leader: &store.Leader{Since: &noon, Version: "v1", OptIn: true}, QueueSize: store.QueueSize{Retries: 1}, Runs: someRuns(),
		Retries: []store.Queued{{Scope: scope.OfOrg("Org1"), Kind: store.Retry, Direction: transition.Forward, Attempts: 2, DueAt: noon, RunID: 3}},
		Rollout: status.Rollout{
			Harm:   someHarm(),
			Counts: progress, GapsByReason: map[roles.GapReason]int64{roles.NoPolicy: 1}, ForcedOff: []scope.Scope{scope.OfOrg("Org2")}, ForcedOffCount: 1,
			Advice: plan.Advice{Sentence: "Move the 2 roles in the wrong system.", Command: command.Of("reconcile")}, Orgs: []status.OrgCounts{{Org: "数学", On: true, Counts: progress}},
		},
	}
}

func TestGolden(t *testing.T) {
	full := func(p Printer) Printer { return Printer{Output: p.Output, Full: true} }
	for name, show := range map[string]func(Printer){
		"rollout-plan":    func(p Printer) { p.Result(dryRun(sitePlan(120, false))) },
		"rollout-refused": func(p Printer) { p.Result(asked(sitePlan(120, true))) },
		"rollout-full":    func(p Printer) { full(p).Result(asked(sitePlan(3, true))) },
		"rollout-done":    func(p Printer) { p.Result(finishedRollout()) },
		"switch-one":      func(p Printer) { p.Result(dryRun(switchPlan(1, false))) },
		"switch-many":     func(p Printer) { p.Result(dryRun(switchPlan(12, true))) },
		"switch-full":     func(p Printer) { full(p).Result(dryRun(switchPlan(2, true))) },
		"switch-done":     func(p Printer) { p.Result(finishedSwitch()) },
		"stale-refused":   func(p Printer) { p.Result(asked(stalePlan(switchOn(), ""))) },
		"stale-json":      func(p Printer) { p.ResultJSON(dryRun(stalePlan(switchOn(), roles.DeleteStale))) },
		"stale-keep":      func(p Printer) { p.Result(dryRun(stalePlan(switchOn(), roles.KeepStale))) },
		"stale-held":      func(p Printer) { p.Result(asked(stalePlan(plan.Goal{Verb: plan.ToReconcile}, ""))) },
		"stale-delete":    func(p Printer) { p.Result(dryRun(stalePlan(plan.Goal{Verb: plan.ToReconcile}, roles.DeleteStale))) },
		"migrate-copy":    func(p Printer) { p.Result(asked(migrationPlan(transition.On, plan.Goal{Verb: plan.ToMigrate}))) },
		"migrate-against": func(p Printer) {
			p.Result(asked(migrationPlan(transition.Off, plan.Goal{Verb: plan.ToMigrate, Delete: true})))
		},
		"verify-full": func(p Printer) {
			p.Full = true
			p.Verify(verifyOf(2))
		},
		"verify-json":    func(p Printer) { p.VerifyJSON(verifyOf(1)) },
		"verify-summary": func(p Printer) { p.Verify(verifyOf(2 * listedLines)) },
		"status":         func(p Printer) { p.Site(someSite()) },
		"status-scope": func(p Printer) {
			standing := status.Overview{Scope: team("Org1").Scope(), On: true, Gaps: teamGaps()}
			p.Scope(status.Scope{Overview: standing, Harm: someHarm(), Flag: orgOn, LegacyRoles: 2, AuthzRoles: 2, NoEquivalent: 1, Runs: someRuns()})
		},
		"run": func(p Printer) { p.Run(someRun()) },
		"wait": func(p Printer) {
			p.Settlement(status.Settlement{Scope: scope.OfOrg("Org1"), Settled: true, OverrideID: 7, Outcome: "failed", Drifted: 4})
		},
		"replay": func(p Printer) {
			p.replay([]rollout.Replayed{{Scope: scope.OfOrg("Org1"), OverrideID: 7, Setting: transition.On, Decision: "forward", Was: store.Observed, Outcome: "would_run"}})
			p.Result(dryRun(migrationPlan(transition.On, plan.Goal{Verb: plan.ToReplay})))
		},
		"doctor": func(p Printer) {
			p.Findings([]store.Finding{{Check: "tables", Severity: store.OK, Value: "all 16"}, {Check: "indexes", Severity: store.Problem, Value: "missing", Remedy: store.RunSetup()}})
		},
	} {
		var got bytes.Buffer
		show(Printer{Output: terminal.Plain(&got)})
		path := filepath.Join("testdata", name+".golden")
		if *update {
			if err := os.WriteFile(path, got.Bytes(), 0o644); err != nil {
				t.Fatal(err)
			}
		}
		want, err := os.ReadFile(path)
		if diff := cmp.Diff(string(want), got.String()); err != nil || diff != "" {
			t.Errorf("%s: %v (-want +got); -update rewrites it:\n%s", path, err, diff)
		}
	}
}

func someHarm() roles.Harm {
	return roles.Harm{LockedOut: 3, KeepRevoked: 1, Leftovers: 2, LockOuts: []roles.LockOut{
		{Org: "Org1", Reason: roles.NoPolicy, People: 2}, {Org: "Org1", Course: "course-v1:Org1+A+1", Reason: roles.UnmovableRole, People: 1},
	}}
}
