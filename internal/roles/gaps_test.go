package roles

import (
	"testing"

	"github.com/google/go-cmp/cmp"

	"cdcwatch/internal/transition"
)

func TestGaps(t *testing.T) {
	on, off := transition.Row{ID: 1, Setting: transition.On}, transition.Row{ID: 2, Setting: transition.Off}
	courseOn, orgOn, keptOff := transition.Flag{Course: on}, transition.Flag{Org: on}, transition.Flag{Course: off, Org: on}
	const ccx, library = "ccx-v1:Acme+A+1+ccx@1", "library-v1:Acme+L"
	dean := Team{Key: acmeWide, Rows: []Row{row(bo, "Acme", "", "instructor")}}
	auditor := Team{Key: acmeWide, Rules: []Rule{rule("bo", bo, "course_auditor", acmeWide)}}
	reader := Team{Key: acmeWide, Rows: []Row{row(bo, "Acme", "", "library_user")}}
	rows := func(key, role string, user User) Team {
		return Team{Key: key, Rows: []Row{row(user, "Acme", key, role)}}
	}
	rules := func(name, role string, owner User) Team {
		return Team{Key: courseA, Rules: []Rule{rule(name, owner, role, courseA)}}
	}
	for name, c := range map[string]struct {
		team     Team
		flag     transition.Flag
		orgWide  Team
		noPolicy bool
		want     []string
	}{
		"a role that will move":                    {team: rows(courseA, "staff", ana), flag: courseOn},
		"a role with no equivalent":                {team: rows(courseA, "finance_admin", ana), flag: courseOn},
		"org-wide, with one course on":             {team: Team{Key: courseA}, flag: courseOn, orgWide: dean, want: []string{"org_wide_role bo"}},
		"org-wide, with the org on":                {team: Team{Key: courseA}, flag: transition.Flag{Course: on, Org: on}, orgWide: dean},
		"org-wide, with the course off":            {team: Team{Key: courseA}, orgWide: dean},
		"org-wide, and on the team":                {team: rows(courseA, "instructor", bo), flag: courseOn, orgWide: dean},
		"org-wide, and on the team as less":        {team: rows(courseA, "staff", bo), flag: courseOn, orgWide: dean, want: []string{"org_wide_role bo"}},
		"an org-wide auditor, with the course off": {team: Team{Key: courseA}, flag: keptOff, orgWide: auditor, want: []string{"no_legacy_equivalent bo"}},
		"org-wide, and an old-style course":        {team: Team{Key: "Acme/Old/1"}, flag: orgOn, orgWide: dean, want: []string{"unsupported_key bo"}},
		"no policy, before the move":               {team: rows(courseA, "staff", ana), flag: orgOn, noPolicy: true, want: []string{"no_policy ana"}},
		"no policy, after it":                      {team: rules("ana", "course_staff", ana), flag: orgOn, noPolicy: true, want: []string{"no_policy ana"}},
		"no policy, with the flag off":             {team: rows(courseA, "staff", ana), noPolicy: true},
		"no policy for a coach, by design":         {team: rows(courseA, "ccx_coach", ana), flag: orgOn, noPolicy: true},
		"a CCX under its org":                      {team: rows(ccx, "ccx_coach", ana), flag: orgOn, want: []string{"unsupported_key ana"}},
		"a library under the global flag":          {team: rows(library, "library_user", ana), flag: transition.Flag{Global: true}, want: []string{"unsupported_key ana"}},
		"an org-wide reader, and a library":        {team: Team{Key: library}, flag: orgOn, orgWide: reader, want: []string{"unsupported_key bo"}},
		"an org-wide reader, and a CCX":            {team: Team{Key: ccx}, flag: orgOn, orgWide: reader},
		"a library that is forced off":             {team: rows(library, "staff", ana), flag: keptOff},
		"a renamed user":                           {team: rules("old", "course_staff", ana), flag: orgOn, want: []string{"renamed_user ana"}},
		"a renamed user, whom a rollback brings":   {team: rules("old", "course_staff", ana)},
		"a name that Casbin cannot hold":           {team: rows(courseA, "staff", User{ID: 1, Name: "a,b"}), flag: orgOn, want: []string{"unmovable_role a,b"}},
		"an auditor, with the flag off":            {team: rules("ana", "course_auditor", ana), want: []string{"no_legacy_equivalent ana"}},
		"limited staff who are staff, as ever":     {team: Team{Key: courseA, Rows: []Row{row(ana, "Acme", courseA, "staff"), row(ana, "Acme", courseA, "limited_staff")}}},
		"limited staff whose staff goes back":      {team: Team{Key: courseA, Rows: rows(courseA, "limited_staff", ana).Rows, Rules: rules("ana", "course_staff", ana).Rules}, want: []string{"limited_staff ana"}},
		"a row that granted nothing":               {team: Team{Key: courseA, Rows: []Row{row(ana, "acme", courseA, "staff")}}, flag: orgOn, noPolicy: true},
	} {
		policy := Policy{}
		for _, role := range PolicyRoles() {
			policy[role] = !c.noPolicy
		}
		var got []string
		for _, gap := range (TeamInContext{Team: c.team, Flag: c.flag, Policy: policy, OrgWide: NewWideTeam(c.orgWide)}).Gaps() {
			if got = append(got, string(gap.Reason)+" "+gap.Subject); gap.Scope != c.team.Key || gap.Cause == "" || gap.Remedy == "" {
				t.Errorf("%s: %+v lacks its scope, cause or remedy", name, gap)
			}
		}
		if diff := cmp.Diff(c.want, got); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}
