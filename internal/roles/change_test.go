package roles

import (
	"fmt"
	"math/rand/v2"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

func TestWhoLosesAndGainsWhenTheFlagTurnsAndTheRolesFollow(t *testing.T) {
	on, off := transition.Row{ID: 1, Setting: transition.On}, transition.Row{ID: 2, Setting: transition.Off}
	unset, orgOn, pilot := transition.Flag{}, transition.Flag{Org: on}, transition.Flag{Course: on}
	rows := func(rows ...Row) Team { return Team{Key: courseA, Rows: rows} }
	rules := func(rules ...Rule) Team { return Team{Key: courseA, Rules: rules} }
	staffRow, staffRule := row(ana, "Acme", courseA, "staff"), rule("ana", ana, "course_staff", courseA)
	inherited := rule("bo", ana, "course_staff", courseA)
	inherited.Named = bo
	staleRow := staffRow
	staleRow.IsStale = true
	orgWide := func(role string) Team { return Team{Key: acmeWide, Rules: []Rule{rule("ana", ana, role, acmeWide)}} }
	for name, c := range map[string]struct {
		team, orgWide Team
		from, to      transition.Flag
		partial       []string
		want          []string
	}{
		"forward":                              {team: rows(staffRow), from: unset, to: orgOn},
		"back":                                 {team: rules(staffRule), from: orgOn, to: unset},
		"locked out until now":                 {team: rows(staffRow), from: orgOn, to: orgOn, want: []string{"gain ana staff"}},
		"a course with no team stays on":       {team: rows(), orgWide: orgWide("course_admin"), from: orgOn, to: pilot, want: []string{"org_wide_role ana instructor"}},
		"an org-wide loss is the org's":        {team: rules(staffRule), orgWide: orgWide("course_auditor"), from: orgOn, to: unset},
		"unless the course goes off by itself": {team: rows(), orgWide: orgWide("course_auditor"), from: orgOn, to: transition.Flag{Course: off, Org: on}, want: []string{"no_legacy_equivalent ana course_auditor"}},
		"the limit is lifted":                  {team: rows(staffRow, row(ana, "Acme", courseA, "limited_staff")), from: unset, to: orgOn, want: []string{"gain ana staff"}},
		"the limit outranks org-wide staff":    {team: rules(rule("ana", ana, "course_limited_staff", courseA)), orgWide: orgWide("course_staff"), from: orgOn, to: unset, want: []string{"limited_staff ana staff"}},
		"a name that has changed hands":        {team: rules(inherited), from: orgOn, to: unset, want: []string{"renamed_user bo course_staff", "gain ana staff"}},
		"a stale row counts again":             {team: rows(staleRow), from: orgOn, to: unset, want: []string{"gain ana staff"}},
		"back to a partial flag":               {team: rules(staffRule), from: orgOn, to: unset, partial: []string{"staff = true"}, want: []string{"partial_flag ana staff"}},
		"forward from a partial flag":          {team: rows(staffRow), from: unset, to: orgOn, partial: []string{"staff = true"}, want: []string{"gain ana staff"}},
	} {
		before := TeamInContext{Team: c.team, OrgWide: NewWideTeam(c.orgWide), Flag: c.from, Policy: Policy{"course_staff": true, "course_admin": true, "course_limited_staff": true}}
		after := TeamInContext{Team: c.team.settledUnder(c.to), OrgWide: NewWideTeam(c.orgWide.settledUnder(c.to.OfOrg())), Flag: c.to, Policy: before.Policy}
		change := compare(before, after, c.partial)
		var got []string
		for _, gap := range change.Lost {
			got = append(got, string(gap.Reason)+" "+gap.Subject+" "+gap.Role)
		}
		for _, gain := range change.Gained.Listed {
			got = append(got, "gain "+gain.Subject+" "+gain.Role)
		}
		if diff := cmp.Diff(c.want, got); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func TestALossThatNothingExplainsIsStillNamed(t *testing.T) {
	before := TeamInContext{Team: Team{Key: courseA, Rows: []Row{row(ana, "Acme", courseA, "staff")}}}
	lost := compare(before, before.withoutTeam(), nil).Lost
	if len(lost) != 1 || lost[0].Reason != OtherReason || lost[0].Subject != "ana" || lost[0].Remedy == "" {
		t.Errorf("the losses are %+v", lost)
	}
}

func randomTeamOf(random *rand.Rand, key string) Team {
	people := []User{ana, bo, {ID: 3, Name: "cy"}, {ID: 4, Name: "di"}, {ID: 5, Name: "ed", Account: Inactive}}
	someone := func() User { return people[random.IntN(len(people))] }
	team, course := Team{Key: key}, key
	if team.Scope().Type == scope.Org {
		course = ""
	}
	for id := range random.Int64N(3) {
		if key != scope.SiteWideKey {
			r := row(someone(), "Acme", course, []string{"staff", "instructor", "limited_staff"}[random.IntN(3)])
			r.ID = id + 1
			team.Rows = append(team.Rows, r)
		}
	}
	for id := range random.Int64N(3) {
		owner, named := someone(), someone()
		if random.IntN(4) > 0 {
			named = owner
		}
		r := rule(named.Name, owner, []string{"course_staff", "course_admin", "course_limited_staff", "course_auditor"}[random.IntN(4)], key)
		r.ID, r.Named = id+1, named
		team.Rules = append(team.Rules, r)
	}
	return team
}

func TestJudgingOutsidersOnceFindsTheChangeThatJudgingEachCourseDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(45, 1))
	setting := func() transition.Row {
		return transition.Row{ID: 1, Setting: []transition.Setting{transition.On, transition.Off, transition.Inherit}[random.IntN(3)]}
	}
	inOrder := cmpopts.SortSlices(func(a, b Entry) bool { return fmt.Sprint(a) < fmt.Sprint(b) })
	outsidersSeen := 0
	for range 800 {
		var c Comparer
		from := transition.Flag{Global: random.IntN(3) == 0, Org: setting()}
		to := from.With(scope.Org, setting())
		if !from.Global && random.IntN(3) == 0 {
			c.Partial = []string{"staff = true"}
		}
		orgWide := randomTeamOf(random, acmeWide)
		before := TeamInContext{OrgWide: NewWideTeam(orgWide), Policy: Policy{"course_staff": true, "course_admin": random.IntN(8) > 0, "course_limited_staff": true, "course_auditor": true}}
		if random.IntN(3) == 0 {
			before.SiteWide = NewWideTeam(randomTeamOf(random, scope.SiteWideKey))
		}
		after := before
		after.OrgWide = NewWideTeam(orgWide.settledUnder(to))
		for course := range 8 {
			before.Team = randomTeamOf(random, fmt.Sprintf([]string{"course-v1:Acme+%d+1", "course-v1:Acme+%d+2", "library-v1:Acme+%d"}[random.IntN(3)], course))
			before.Flag, after.Flag = from.With(scope.Course, setting()), to.With(scope.Course, setting())
			after.Team = before.settledUnder(after.Flag)
			want, got := compare(before, after, c.Partial), c.compareWithOutsidersOnce(before, after)
			var gains People
			gains.AddSet(got.Gained)
			var lacking []Entry
			for _, d := range before.denials() {
				lacking = append(lacking, d.Entry())
			}
			if diff := cmp.Diff(
				[]any{want.Lost, want.Gained.Listed, want.Gained.Count(), want.Unlisted.Listed, want.Unlisted.Count(), lacking},
				[]any{got.Lost, gains.List, gains.Count, got.Unlisted.First(ListLimit), got.Unlisted.Count(), c.Lacking(before)},
				inOrder, cmpopts.EquateEmpty()); diff != "" {
				t.Fatalf("from %+v\nto %+v:\n%s", before, after, diff)
			}
			outsidersSeen += len(got.Gained.ofOutsiders) + len(got.Unlisted.ofOutsiders)
		}
	}
	if outsidersSeen < 300 {
		t.Errorf("only %d changes were those of outsiders", outsidersSeen)
	}
}
