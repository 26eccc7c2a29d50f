package roles

import (
	"fmt"
	"strings"
	"testing"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

func TestWhatEachRoleGivesAndWhoIsLockedOut(t *testing.T) {
	const course, orgWide = "course-v1:Acme+A+1", "course-v1:Acme+*"
	ana := User{ID: 1, Name: "ana"}
	with := func(account Account) User { return User{ID: 1, Name: "ana", Account: account} }
	rows := func(user User, key string, names ...string) (all []Row) {
		for _, name := range names {
			all = append(all, Row{ID: 1, User: user, Org: "Acme", CourseID: strings.TrimPrefix(key, orgWide), Role: name})
		}
		return all
	}
	rules := func(user User, name, key string) []Rule {
		return []Rule{{ID: 1, Grant: newGrant(user.Name, name, key), SubjectID: 1, Owner: user}}
	}
	for name, c := range map[string]struct {
		isOn                    bool
		team, orgWide, siteWide Team
		want                    string
		lockedOut               GapReason
	}{
		"not moved": {isOn: true, team: Team{Rows: rows(ana, course, "staff")}, want: "staff legacy no yes not_moved", lockedOut: NotMoved},
		"a copy":    {isOn: true, team: Team{Rows: rows(ana, course, "staff"), Rules: rules(ana, staff, course)}, want: "staff both yes yes"},
		"one of two is not moved": {
			isOn: true, team: Team{Rows: rows(ana, course, "data_researcher"), Rules: rules(ana, staff, course)}, want: "data_researcher legacy no yes not_moved, staff authz yes yes",
		},
		"a beta tester cannot open Studio": {
			isOn: true, team: Team{Rows: rows(ana, course, "staff"), Rules: rules(ana, betaTester, course)},
			want: "beta_testers authz yes yes, staff legacy no yes not_moved", lockedOut: NotMoved,
		},
		"global staff":     {isOn: true, team: Team{Rows: rows(with(GlobalStaff), course, "staff")}, want: "staff legacy yes yes"},
		"a superuser, on":  {isOn: true, team: Team{Rows: rows(with(Superuser), course, "staff")}, want: "staff legacy yes yes"},
		"a superuser, off": {team: Team{Rules: rules(with(Superuser), "course_editor", course)}, want: "course_editor authz no no no_legacy_equivalent", lockedOut: NoLegacyEquivalent},
		"inactive, off":    {team: Team{Rows: rows(with(Inactive|GlobalStaff), course, "staff")}, want: "staff legacy no no inactive_user"},
		"inactive, on":     {isOn: true, team: Team{Rules: rules(with(Inactive), staff, course)}, want: "staff authz yes no inactive_user"},
		"limited":          {team: Team{Rows: rows(ana, course, "staff", "limited_staff")}, want: "limited_staff legacy yes yes, staff legacy no yes limited_staff"},
		"an instructor is not limited": {
			team: Team{Rows: rows(ana, course, "staff", "limited_staff")}, orgWide: Team{Rows: rows(ana, orgWide, "instructor")},
			want: "instructor legacy yes yes, limited_staff legacy yes yes, staff legacy yes yes",
		},
		"an org-wide limit":       {team: Team{Rows: rows(ana, course, "staff")}, orgWide: Team{Rows: rows(ana, orgWide, "limited_staff")}, want: "limited_staff legacy yes yes, staff legacy yes yes"},
		"an org-wide beta tester": {orgWide: Team{Rows: rows(ana, orgWide, "beta_testers")}, want: "beta_testers legacy no no no_legacy_equivalent"},
		"site-wide, off":          {siteWide: Team{Rules: rules(ana, staff, scope.SiteWideKey)}, want: "staff authz no no site_wide_role"},
		"site-wide, on":           {isOn: true, siteWide: Team{Rules: rules(ana, staff, scope.SiteWideKey)}, want: "staff authz yes no no_legacy_equivalent"},
	} {
		c.team.Key, c.orgWide.Key, c.siteWide.Key = course, orgWide, scope.SiteWideKey
		s := TeamInContext{
			Team: c.team, OrgWide: NewWideTeam(c.orgWide), SiteWide: NewWideTeam(c.siteWide),
			Policy: Policy{staff: true, betaTester: true}, Flag: transition.Flag{Global: c.isOn},
		}
		var got []string
		for _, h := range append(s.WideHolders(nil), s.OwnHolders(nil)...) {
			got = append(got, strings.TrimSpace(fmt.Sprint(h.Role, " ", h.In, " ", h.Studio, " ", h.LMS, " ", h.Why.Reason)))
		}
		var lockedOut GapReason
		for _, denied := range s.LockedOut(true) {
			lockedOut += denied.Reason
		}
		if strings.Join(got, ", ") != c.want || lockedOut != c.lockedOut {
			t.Errorf("%s: %q, and locked out for %q", name, got, lockedOut)
		}
	}
}

func TestEachPersonIsCountedOnce(t *testing.T) {
	var counter HarmCounter
	for n := range int64(1000) {
		counter.AddLockedOut(scope.OfCourse(fmt.Sprintf("course-v1:Acme+C%d+1", n)), []Denied{{User{ID: n%300 + 1}, NotMoved}})
	}
	counter.AddLockedOut(scope.OfCourse("course-v1:Birch+B+1"), []Denied{{User{ID: 1}, NoPolicy}, {User{ID: 400}, NoPolicy}})
	const want = "301 people are locked out of Acme, course-v1:Birch+B+1: the flag is on, and their roles are still in the legacy table; their roles have no permissions in openedx-authz."
	if h := counter.Harm(); h.DescribeLockOuts() != want || h.LockedOutByOrg["Acme"] != 300 {
		t.Errorf("%s %v", h.DescribeLockOuts(), h.LockedOutByOrg)
	}
}
