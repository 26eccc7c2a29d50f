package plan

import (
	"slices"
	"strings"
	"testing"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

var (
	acme, birch = scope.OfOrg("Acme"), scope.OfOrg("Birch")
	courseA     = scope.OfCourse("course-v1:Acme+A+1")
	library     = scope.OfCourse("library-v1:Acme+L")
)

type settings map[scope.Scope]transition.Setting

// twoOrgs has a legacy role in Acme, in Birch and, if it has an override, in course A.
func twoOrgs(global bool, overrides settings) Site {
	flags := transition.NewFlags(scope.Collations{})
	flags.Global = global
	for target, setting := range overrides {
		flags.Set(target, setting)
	}
	unit := func(target scope.Scope) Unit {
		u := Unit{Scope: target, Legacy: 1}
		if flags.Of(target).IsOn() {
			u.Movable = 1
		}
		return u
	}
	site := Site{Flags: flags, Orgs: []Org{{Unit: unit(acme), Courses: []Unit{{Scope: library}}}, {Unit: unit(birch)}}}
	if overrides[courseA] != "" {
		site.Orgs[0].Courses = append(site.Orgs[0].Courses, unit(courseA))
	}
	return site
}

func migrationOf(scopes ...scope.Scope) Goal {
	return Goal{Verb: ToMigrate, Delete: true, Selection: Selection{Scopes: scopes}}
}

func with(goal Goal, change func(*Goal)) Goal {
	change(&goal)
	return goal
}

func TestWhichGoalsAreRefused(t *testing.T) {
	const on, off = transition.On, transition.Off
	asCopy := func(g *Goal) { g.Delete = false }
	back := func(g *Goal) { g.Back = true }
	fromFile := func(g *Goal) { g.From = "keys.txt" }
	for name, c := range map[string]struct {
		overrides settings
		goal      Goal
		// why is a part of the refusal, and meant its command.
		why, meant string
	}{
		"a move that the flag calls for":           {settings{acme: on}, migrationOf(acme), "", ""},
		"a move back that the flag calls for":      {nil, with(migrationOf(acme), back), "", ""},
		"a copy":                                   {settings{acme: on}, with(migrationOf(acme), asCopy), "--delete", "cdcwatch reconcile Acme"},
		"a copy of the site":                       {settings{acme: on, birch: on}, with(migrationOf(), asCopy), "--delete", "cdcwatch reconcile"},
		"a copy back":                              {nil, with(with(migrationOf(acme), back), asCopy), "--delete", "cdcwatch reconcile Acme"},
		"a copy against the flag":                  {nil, with(migrationOf(acme), asCopy), "The flag is off", "cdcwatch switch on Acme"},
		"a move against the flag":                  {nil, migrationOf(acme), "The flag is off", "cdcwatch switch on Acme"},
		"a move back against the flag":             {settings{acme: on}, with(migrationOf(acme), back), "The flag is on", "cdcwatch switch off Acme"},
		"a course that is forced off":              {settings{acme: on, courseA: off}, migrationOf(courseA), "The flag is off", "cdcwatch switch on " + courseA.Key},
		"a file with one scope against the flag":   {settings{acme: on}, with(migrationOf(acme, birch), fromFile), "Birch", "cdcwatch switch on Birch"},
		"a file that is all against the flag":      {nil, with(migrationOf(acme, birch), fromFile), "1 more scope", "cdcwatch switch on --from keys.txt"},
		"the site, all against the flag":           {nil, migrationOf(), "The flag is off", "cdcwatch rollout"},
		"the site, with an org that is forced off": {settings{acme: on, birch: off}, migrationOf(), "", ""},
		"a library forced on":                      {nil, switchOf(on, library), "Force Off", "cdcwatch switch off " + library.Key},
		"a library that would inherit on":          {settings{acme: on, library: off}, switchOf(transition.Inherit, library), "Force Off", "cdcwatch switch off " + library.Key},
		"a library that would inherit off":         {settings{library: off}, switchOf(transition.Inherit, library), "", ""},
		"a library's org forced on":                {nil, switchOf(on, acme), "", ""},
	} {
		p := For(twoOrgs(false, c.overrides), c.goal)
		switch {
		case c.why == "" && p.IsRefused(), c.why != "" && len(p.Refusals) != 1:
			t.Errorf("%s: the refusals are %+v", name, p.Refusals)
		case c.why == "":
		case !strings.Contains(p.Refusals[0].Sentence, c.why) || p.Refusals[0].FirstCommand().String() != c.meant || p.IsFulfilled():
			t.Errorf("%s: the refusal is %+v", name, p.Refusals[0])
		}
	}
}

func TestAMigrationOfTheSiteMovesWhatTheFlagCallsForAndTellsOfTheRest(t *testing.T) {
	p := For(twoOrgs(false, settings{acme: transition.On}), migrationOf())
	if work := p.Work(); p.IsRefused() || len(work) != 1 || work[0].Scope != acme || p.Saves() > 0 || !p.Asks(TurnFlag) {
		t.Errorf("the steps are %+v, and the refusals %+v", p.Steps, p.Refusals)
	}
}

func TestEachHarmNeedsItsOwnConsent(t *testing.T) {
	ana, dean := roles.User{ID: 1, Name: "ana"}, roles.User{ID: 2, Name: "dean"}
	grant := roles.Grant{V0: "user^ana", V1: "role^course_staff", V2: roles.ScopePrefix + courseA.Key}
	staleRule := roles.Team{Key: courseA.Key, Rules: []roles.Rule{{ID: 1, Grant: grant, Named: ana, IsStale: true}}}
	deans := roles.NewWideTeam(roles.Team{Key: "course-v1:Acme+*", Rows: []roles.Row{{ID: 1, User: dean, Org: "Acme", Role: "instructor"}}})
	loss := roles.TeamInContext{Team: roles.Team{Key: courseA.Key}, OrgWide: deans}
	revival, both := roles.TeamInContext{Team: staleRule}, roles.TeamInContext{Team: staleRule, OrgWide: deans}
	for name, c := range map[string]struct {
		team       roles.TeamInContext
		acceptGaps bool
		stale      roles.StaleChoice
		// want is the flag that each refusal asks for.
		want []string
	}{
		"a loss":                           {loss, false, "", []string{"--accept-gaps"}},
		"a loss, with --stale":             {loss, false, roles.DeleteStale, []string{"--accept-gaps"}},
		"a loss that is accepted":          {loss, true, "", nil},
		"a stale role":                     {revival, false, "", []string{"--stale"}},
		"a stale role, with --accept-gaps": {revival, true, "", []string{"--stale"}},
		"a stale role to delete":           {revival, false, roles.DeleteStale, nil},
		"a stale role to keep":             {revival, false, roles.KeepStale, nil},
		"both":                             {both, false, "", []string{"--stale", "--accept-gaps"}},
	} {
		goal := switchOf(transition.On, courseA)
		goal.AcceptGaps, goal.Stale = c.acceptGaps, c.stale
		p := For(twoOrgs(false, nil), goal)
		f := p.Foresee(nil)
		c.team.Policy = roles.Policy{"course_staff": true, "course_admin": true}
		f.Add(roles.NewLegacyKeys(nil, nil), Team{TeamInContext: c.team})
		f.Finish()
		if !slices.EqualFunc(p.Refusals, c.want, func(refusal Advice, flag string) bool { return strings.Contains(refusal.Sentence, flag) }) {
			t.Errorf("%s: the refusals are %+v", name, p.Refusals)
		}
	}
}
