package e2e

import (
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

func TestAnOrgAndItsCoursesArePlannedAsOne(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	const ccx = "ccx-v1:Acme+A+1+ccx@1"
	s.Grant("bo", "staff", courseB)
	s.Grant("dean", "instructor", allAcme)
	s.Exec(harness.Engine.GrantLegacySQL(), "bo", "staff", "Acme", ccx)
	s.Run("switch", "off", ccx, courseA, "--yes").WantExit(0)
	for _, scopes := range [][]string{{courseA, courseB, "Acme"}, {"Acme", courseB, courseA}} {
		shown := s.Run(append([]string{"switch", "on"}, scopes...)...).WantExit(2, "move 3 roles").Output()
		if strings.Contains(shown, "lack access") || strings.Contains(shown, "stay") {
			t.Errorf("the plan for %v is:\n%s", scopes, shown)
		}
	}
	s.Run("switch", "on", courseB, "Acme", "--yes").WantExit(0)
	s.Run("switch", "off", "Acme", courseB, "--yes").WantExit(0)
	s.WantMetadata("cdcwatch.access_gap_count", "0", "0", "0", "0", "0") // so none midway either

	s.SetGlobal(true)
	s.Run("switch", "inherit", ccx, "Acme", "--yes").WantExit(1, "its flag would be on")
}

func TestTheWholeSiteThereAndBack(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	const birch, cedar = "course-v1:Birch+P+1", "course-v1:Cedar+Q+1"
	s.Grant("bo", "staff", courseB)
	s.Grant("fay", "staff", birch)
	s.Grant("gus", "staff", cedar)
	s.Exec("INSERT INTO course_overviews_courseoverview (id, org) VALUES ('course-v1:Empty+E+1', 'Empty')")
	legacy := s.Roles()
	s.Run("switch", "off", courseB, "Cedar", "--yes").WantExit(0)
	s.Run("status").WantExit(0, "0% 0 of 4", "not yet safe", "Switch the rest: 2 roles", "cdcwatch rollout")

	lift := s.Inject(harness.Raise, birch)
	s.Run("switch", "on", "--all", "--yes").WantExit(1, "Held back: 2 scopes forced off: Cedar, "+courseB, "Saved 2 overrides", "Left: 1 step: Birch")
	lift()
	s.Run("switch", "on", "--all", "--yes").WantExit(0, "Saved 1 override", "--everyone")
	s.Run("switch", "on", "--all").WantExit(0, "Nothing to move")
	switched := []string{"authz ana course_staff " + courseA, "legacy bo staff " + courseB, "authz fay course_staff " + birch, "legacy gus staff " + cedar}
	s.WantRoles(switched...)
	var site struct {
		Rollout struct {
			Share float64 `json:"authz_share"`
			Safe  bool    `json:"safe_to_set_global_flag"`
			Off   int     `json:"forced_off_count"`
			Orgs  []struct{ Org string }
		}
	}
	if s.Run("status", "--json").WantExit(0).Decode(&site); site.Rollout.Share != 0.5 || !site.Rollout.Safe || site.Rollout.Off != 2 || site.Rollout.Orgs[0].Org != "Acme" {
		t.Errorf("the rollout is %+v", site.Rollout)
	}

	s.SetGlobal(true)
	s.Run("verify", "--strict").WantExit(0)
	s.Run("status").WantExit(0, "Clear the overrides", "cdcwatch rollout")
	s.Run("switch", "inherit", "--all", "--yes").WantExit(0, "Moved 0 roles", "Saved 3 overrides")
	s.WantRoles(switched...)

	s.Run("switch", "off", "--all", "--yes").WantExit(0, "--deactivate")
	s.Run("status").WantExit(0, "Everyone to No")
	s.SetGlobal(false)
	s.Run("verify", "--strict").WantExit(0)
	s.WantRoles(legacy...)
	s.Run("switch", "on", "--all", "--yes").WantExit(0, "forced off: Cedar")
	s.WantRoles(switched...)
}

func TestAllSparesWhatIsForcedOffAfterItsPlanOrNamedSince(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	const birch = "course-v1:Birch+P+1"
	s.Grant("fay", "staff", birch)
	lift := s.Inject(harness.Stall, courseA)
	p := s.Start("switch", "on", "--all", "--yes")
	s.AwaitStalled()
	s.Save("Birch", "off")
	lift()
	p.WantExit(0, "Held back: 1 scope forced off: Birch")
	s.WantRoles("authz ana course_staff "+courseA, "legacy fay staff "+birch)

	s.Run("switch", "off", "--all", "--yes").WantExit(0)
	s.Run("status").WantExit(0, "Clear the overrides", "cdcwatch rollout --back")
	s.Run("switch", "off", "Acme", courseA).WantExit(2, "--yes")
	s.Run("switch", "on", "--all", "--dry-run", "--full").WantExit(0, "move ana staff")
	s.Run("switch", "off", "Acme").WantExit(0, "in force already")
	s.Run("switch", "on", "--all", "--yes").WantExit(0, "Held back: 2 scopes forced off: Acme, Birch")
	s.Run("status").WantExit(0, "the global flag would change nothing", "cdcwatch switch on Birch")
	s.WantRoles("legacy ana staff "+courseA, "legacy fay staff "+birch)
}
