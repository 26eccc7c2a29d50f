package survey

import (
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"cdcwatch/internal/plan"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func randomTeam(random *rand.Rand, key string) roles.Team {
	team := roles.Team{Key: key}
	someone := func() roles.User {
		return pick(random, roles.User{ID: 1, Name: "ana"}, roles.User{ID: 1, Name: "ana"}, roles.User{ID: 2, Name: "bo"}, roles.User{ID: 3, Name: "c,y"}, roles.User{ID: 4, Name: strings.Repeat("d", 150)})
	}
	for id := range pick[int64](random, 0, 0, 1, 2) {
		row := roles.Row{ID: id + 1, User: someone(), Org: "Acme", Role: pick(random, "staff", "limited_staff", "finance_admin", "ccx_coach")}
		if team.Scope().Type == scope.Course {
			row.CourseID = key
			row.Org = pick(random, "Acme", "Acme", "acme")
		}
		team.Rows = append(team.Rows, row)
	}
	for id := range pick[int64](random, 0, 0, 1, 2) {
		owner, named := someone(), someone()
		named = pick(random, owner, owner, owner, named)
		rule := roles.Rule{ID: id + 1, SubjectID: owner.ID, Owner: owner, Named: named}
		rule.Grant = roles.Grant{V0: "user^" + named.Name, V1: "role^" + pick(random, "course_staff", "course_limited_staff", "course_auditor"), V2: roles.ScopePrefix + key}
		rule.ExtensionKey = rule.Line()
		team.Rules = append(team.Rules, rule)
	}
	return team
}

// randomTeamInContext is a team, and its key as an inventory would have counted and marked it.
func randomTeamInContext(random *rand.Rand) (*comparison, *Key, Team) {
	c := &comparison{Policy: roles.Policy{}, orgWide: map[string][]roles.WideTeam{}}
	for _, role := range roles.PolicyRoles() {
		c.Policy[role] = random.IntN(8) > 0
	}
	long := func(length int) string { return "course-v1:Acme+" + strings.Repeat("A", length) + "+1" }
	team := randomTeam(random, pick(random, long(1), long(1), long(100), long(220), "library-v1:Acme+L"))
	if orgWide := randomTeam(random, "course-v1:Acme+*"); len(orgWide.Rows)+len(orgWide.Rules) > 0 {
		c.orgWide["Acme"] = []roles.WideTeam{roles.NewWideTeam(orgWide)}
	}
	if random.IntN(4) == 0 {
		c.siteWide = roles.NewWideTeam(roles.Team{Key: scope.SiteWideKey, Rules: randomTeam(random, scope.SiteWideKey).Rules})
	}
	c.Flags = transition.NewFlags(scope.Collations{})
	c.Flags.Global = random.IntN(3) == 0
	for _, target := range []scope.Scope{scope.OfOrg("Acme"), team.Scope()} {
		c.Flags.Set(target, pick(random, transition.On, transition.Off, transition.Inherit, transition.Inherit))
	}
	counter := newCounter(func(string) bool { return true })
	key := counter.key(team.Key)
	for _, row := range team.Rows {
		c.countInto(counter)(row.Stored())
	}
	for _, rule := range team.Rules {
		c.countInto(counter)(rule.Stored())
		key.isOdd = key.isOdd || rule.Owner != rule.Named && c.Flags.Of(team.Scope()).IsOn()
	}
	standing := roles.TeamInContext{Team: team, OrgWide: c.orgWideOf(team), SiteWide: c.siteWide, Policy: c.Policy, Flag: c.Flags.Of(team.Scope())}
	return c, key, Team{TeamInContext: standing, LegacyKeys: roles.NewLegacyKeys(nil, nil)}
}

func TestAKeyThatAWalkPassesOverHasNoFinding(t *testing.T) {
	passedOver := 0
	for seed := range uint64(20_000) {
		c, key, team := randomTeamInContext(rand.New(rand.NewPCG(seed, 0)))
		if !c.isInOrder(key, c.Flags) {
			continue
		}
		passedOver++
		if gaps, drift := team.Gaps(), driftOf(team); len(gaps)+len(drift) > 0 {
			t.Fatalf("seed %d: %+v has %+v and %+v", seed, team.TeamInContext, gaps, drift)
		}
	}
	if passedOver < 2000 {
		t.Errorf("only %d keys were passed over", passedOver)
	}
}

// forecastOf foresees a goal for some teams of Acme. Its last result is all that a team can add to.
func forecastOf(c *comparison, course scope.Scope, goal plan.Goal, partial []string, teams ...roles.TeamInContext) (*plan.Plan, *plan.Forecaster, []any) {
	// Roles that are to move, as if of other courses, get both scopes their runs.
	org := plan.Org{Unit: plan.Unit{Scope: scope.OfOrg("Acme"), Movable: 1}, Courses: []plan.Unit{{Scope: course, Movable: 1}}}
	p := plan.For(plan.Site{Flags: c.Flags, Orgs: []plan.Org{org}, Policy: c.Policy, Partial: partial}, goal)
	f := p.Foresee(nil)
	for _, team := range teams {
		f.Add(roles.NewLegacyKeys(nil, nil), plan.Team{TeamInContext: team})
	}
	o := p.Forecast
	return p, f, []any{o.Roles.Total, p.Moving(), o.Revocations, o.LossCount, o.Gains, o.Managed, o.LimitLifted, o.Unlisted, o.Dormant, o.RulesAdded}
}

func TestATeamThatAPlanPassesOverWouldHaveAddedNothingToIt(t *testing.T) {
	passedOver := 0
	for seed := range uint64(20_000) {
		random := rand.New(rand.NewPCG(seed, 0))
		c, key, team := randomTeamInContext(random)
		scopes := pick(random, nil, []scope.Scope{scope.OfOrg("Acme")}, []scope.Scope{team.Scope()}, []scope.Scope{team.Scope(), scope.OfOrg("Acme")})
		goal := pick(random,
			plan.Goal{Back: random.IntN(2) == 0, Except: scopes},
			plan.Goal{Verb: plan.ToSwitch, Selection: plan.Selection{Scopes: scopes}, Setting: pick(random, transition.On, transition.Off, transition.Inherit)},
			plan.Goal{Verb: plan.ToReconcile, Selection: plan.Selection{Scopes: scopes}})
		var partial []string
		if !c.Flags.Global {
			partial = pick(random, nil, []string{"staff = true"})
		}
		var others []roles.TeamInContext
		if team.OrgWide.Key != "" {
			others = append(others, roles.TeamInContext{Team: team.OrgWide.Team, SiteWide: c.siteWide, Policy: c.Policy, Flag: team.Flag.OfOrg()})
		}
		p, f, without := forecastOf(c, team.Scope(), goal, partial, others...)
		if (&Snapshot{comparison: c, Moment: Moment{Partial: partial}}).isMet(key, p.Flags, f.SourceOf) {
			continue
		}
		passedOver++
		if _, _, with := forecastOf(c, team.Scope(), goal, partial, append(others, team.TeamInContext)...); !reflect.DeepEqual(with, without) {
			t.Fatalf("seed %d: for %+v, with the partial flag %v, %+v turns %+v into %+v", seed, goal, partial, team.TeamInContext, without, with)
		}
	}
	if passedOver < 2000 {
		t.Errorf("only %d teams were passed over", passedOver)
	}
}
