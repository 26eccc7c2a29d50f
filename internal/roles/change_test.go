package roles

import (
	"testing"

	"github.com/google/go-cmp/cmp"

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
		for _, gain := range change.Gained {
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
