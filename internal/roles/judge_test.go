package roles

import (
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

const courseA, acmeWide = "course-v1:Acme+A+1", "course-v1:Acme+*"

var ana, bo = User{ID: 1, Name: "ana"}, User{ID: 2, Name: "bo"}

func row(user User, org, course, role string) Row {
	return Row{ID: 10 + user.ID, User: user, Org: org, CourseID: course, Role: role}
}

// rule is a grant as Django makes it, for a user who was then called name.
func rule(name string, owner User, role, key string) Rule {
	r := Rule{ID: 20 + owner.ID, Grant: Grant{UserPrefix + name, RolePrefix + role, ScopePrefix + key}, SubjectID: 1, Owner: owner}
	r.ExtensionKey = r.Line()
	return r
}

func TestForward(t *testing.T) {
	longKey := "course-v1:Acme+" + strings.Repeat("A", 220) + "+1"
	for name, c := range map[string]struct {
		row    Row
		spared bool
		want   *Obstacle
	}{
		"a course role":                  {row: row(ana, "Acme", courseA, "staff")},
		"an org-wide role":               {row: row(ana, "Acme", "", "instructor")},
		"no equivalent":                  {row: row(ana, "Acme", courseA, "finance_admin"), want: UnknownRole},
		"a role in another case":         {row: row(ana, "Acme", courseA, "Staff"), want: UnknownRole},
		"a course that is forced off":    {row: row(ana, "Acme", courseA, "staff"), spared: true, want: Spared},
		"an org in another case":         {row: row(ana, "acme", courseA, "staff"), want: WrongOrg},
		"no org":                         {row: row(ana, "", courseA, "staff"), want: WrongOrg},
		"a malformed key":                {row: row(ana, "Acme", "course-v1:Acme+A", "staff"), want: BadKey},
		"a key that poses as a glob":     {row: row(ana, "Acme", acmeWide, "staff"), want: BadKey},
		"a site-wide role":               {row: row(ana, "", "", "staff"), want: BadKey},
		"an org that a glob cannot name": {row: row(ana, "Äcme", "", "staff"), want: BadOrg},
		"no user":                        {row: row(User{}, "Acme", courseA, "staff"), want: NoUser},
		"a comma in the name":            {row: row(User{ID: 1, Name: "a,b"}, "Acme", courseA, "staff"), want: BadUsername},
		"a name that Casbin would trim":  {row: row(User{ID: 1, Name: "ana\u00a0"}, "Acme", courseA, "staff"), want: BadUsername},
		"too long a line":                {row: row(ana, "Acme", longKey, "staff"), want: LongKey},
	} {
		m := Team{Key: c.row.Key(), Rows: []Row{c.row}}.Judge(transition.Forward, c.spared)[0]
		if m.Obstacle != c.want || m.Arrives() != (c.want == nil) {
			t.Errorf("%s: got %v, want %v", name, m.Obstacle, c.want)
		}
	}
}

func TestEveryRoleComesBackAsItWas(t *testing.T) {
	for legacy, authz := range map[string]string{
		"instructor": "course_admin", "staff": "course_staff", "limited_staff": "course_limited_staff",
		"data_researcher": "course_data_researcher", "beta_testers": "course_beta_tester", "ccx_coach": "ccx_coach",
	} {
		for _, course := range []string{courseA, ""} {
			before := row(ana, "Acme", course, legacy)
			there := Team{Key: before.Key(), Rows: []Row{before}}.Judge(transition.Forward, false)[0].Rule
			if want := "g,user^ana,role^" + authz + ",course-v1^" + before.Key() + ","; there.Line() != want {
				t.Errorf("got %s, want %s", there.Line(), want)
			}
			there.Named = ana
			if back := (Team{Key: before.Key(), Rules: []Rule{there}}).Judge(transition.Rollback, false)[0]; !back.Arrives() || back.Row.Values() != before.Values() {
				t.Errorf("%v came back as %v", before, back)
			}
		}
	}
}

func TestWhoseARuleIs(t *testing.T) {
	anna, stranger := User{ID: 1, Name: "anna"}, User{ID: 3, Name: "ana"}
	with := func(r Rule, change func(*Rule)) Rule { change(&r); return r }
	granted := rule("ana", ana, "course_staff", courseA)
	for name, c := range map[string]struct {
		rule Rule
		want User
	}{
		"as granted":                  {granted, ana},
		"renamed":                     {rule("ana", anna, "course_staff", courseA), anna},
		"renamed, and the name taken": {with(rule("ana", anna, "course_staff", courseA), func(r *Rule) { r.Named = stranger }), anna},
		"deleted, and the name taken": {with(rule("ana", User{}, "course_staff", courseA), func(r *Rule) { r.Named = stranger }), User{}},
		"edited to name another":      {with(granted, func(r *Rule) { r.V0, r.Named = "user^bo", bo }), bo},
		"no extension":                {Rule{Grant: granted.Grant, Named: ana}, ana},
		"a name in another case":      {Rule{Grant: Grant{"user^Ana", granted.V1, granted.V2}, Named: ana}, User{}},
		"not a user's":                {Rule{Grant: Grant{"group^ana", granted.V1, granted.V2}, Named: ana}, User{}},
	} {
		m := Team{Key: courseA, Rules: []Rule{c.rule}}.Judge(transition.Rollback, false)[0]
		if m.Row.User != c.want || m.Arrives() != (c.want.ID != 0) || m.Drifted() != m.Arrives() {
			t.Errorf("%s: got %v, %v; want %v", name, m.Row.User, m.Obstacle, c.want)
		}
	}
}

func TestARoleInBothSystemsOrStoredTwiceIsOneRole(t *testing.T) {
	held := rule("ana", ana, "course_staff", courseA)
	team := Team{Key: courseA, Rows: []Row{row(ana, "Acme", courseA, "staff"), row(bo, "acme", courseA, "staff")}, Rules: []Rule{held, held, rule("bo", bo, "course_staff", courseA)}}
	var got []string
	for _, d := range []transition.Direction{transition.Forward, transition.Rollback} {
		for _, m := range team.Judge(d, false) {
			got = append(got, fmt.Sprintf("%s %s arrives=%t drift=%t", d, m.Subject, m.Arrives(), m.Drifted()))
		}
	}
	if diff := cmp.Diff([]string{
		"forward ana arrives=false drift=true", "forward bo arrives=false drift=false",
		"rollback ana arrives=false drift=true", "rollback ana arrives=false drift=false",
		"rollback bo arrives=true drift=true", // his legacy row grants nothing
	}, got); diff != "" {
		t.Error(diff)
	}
}

func TestARowThatTheUniqueKeyTakesForTheSameStopsARollback(t *testing.T) {
	team := Team{Key: courseA, Rows: []Row{row(bo, "acme", courseA, "staff")}, Rules: []Rule{rule("ana", ana, "course_staff", courseA), rule("bo", bo, "course_staff", courseA)}}
	keys := NewLegacyKeys(team.Rows, &scope.Collation{Weights: map[rune]string{'a': "A", 'A': "A"}})
	for range 2 {
		if moves := keys.Judge(team, transition.Rollback, false); moves[0].Obstacle != nil || moves[1].Obstacle != Lookalike {
			t.Errorf("got %v and %v", moves[0].Obstacle, moves[1].Obstacle)
		}
	}
}

func TestATallyCountsExactlyBeyondItsLists(t *testing.T) {
	tally := NewTally()
	for id := range int64(ListLimit + 5) {
		tally.Add(Move{Row: Row{ID: id + 1}})
		tally.Add(Move{Obstacle: UnknownRole})
	}
	tally.Add(Move{Obstacle: BadUsername})
	tally.Withdraw(1)
	if got := fmt.Sprint(tally.Total, tally.SuccessCount, len(tally.Successes), tally.ErrorCount, tally.Omitted()); got != "2010 1004 999 1006 map[successes:5 unknown_role:5]" {
		t.Error(got)
	}
}

func TestANameThatChangedHandsGivesNobodyAnothersRole(t *testing.T) {
	anna, newAna := User{ID: 1, Name: "anna"}, User{ID: 3, Name: "ana"}
	stale := rule("ana", anna, "course_staff", courseA)
	stale.Named = newAna
	team := Team{Key: courseA, Rules: []Rule{{ID: 5, Grant: stale.Grant, Named: newAna}, stale}}
	if back := team.Judge(transition.Rollback, false); back[0].Row.User != anna || !back[1].Repeat || back[1].Obstacle != nil {
		t.Errorf("a rule that is stored twice went to %v and %v", back[0].Row.User, back[1].Row.User)
	}
	team.Rows = []Row{row(newAna, "Acme", courseA, "staff")}
	if got := team.Judge(transition.Forward, false)[0].Obstacle; got != NameTaken {
		t.Errorf("the newcomer's own role met %v", got)
	}
}
