package e2e

import (
	"strconv"
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

const (
	courseRows = "waffle_utils_waffleflagcourseoverridemodel"
	orgRows    = "waffle_utils_waffleflagorgoverridemodel"
)

// switchable is a site where ana is staff of A, and the site's user may append overrides.
func switchable(t *testing.T) *harness.Site {
	t.Helper()
	s := harness.New(t).Setup("--grant-switch")
	s.Grant("ana", "staff", courseA)
	return s
}

func TestSwitchSavesTheFlagAndMovesTheRolesOnceBesideADaemon(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	s.Daemon()
	s.Run("switch", "on", courseA, "--yes", "--as", "ana", "--note", "it's; 100% \\ ü").WantExit(0, "Moved 1 role", "Saved 1 override")
	s.WantRoles("authz ana course_staff " + courseA)
	s.Want("SELECT enabled, override_choice, note, username FROM "+courseRows+" JOIN auth_user ON auth_user.id = changed_by_id", "t on it's; 100% \\ ü ana")
	s.Run("switch", "on", courseA).WantExit(0, "in force already")
	s.Run("switch", "inherit", courseA, "--yes").WantExit(0)
	s.WantRoles("legacy ana staff " + courseA)
	s.Run("wait", courseA).WantExit(0, "completed")

	s.Save(courseB, "on") // settled after the others, in the same lane
	s.Settle()
	s.WantRuns("forward "+courseA+" completed 1", "rollback "+courseA+" completed 1", "forward "+courseB+" completed 0")
	s.WantMetadata("cdcwatch.trigger cdcwatch.override_id", "switch 1", "switch 2", "override 3")
	s.Want("SELECT source, setting, decision, outcome FROM cdcwatch.journal WHERE override_id < 3 ORDER BY override_id",
		"switch on forward completed", "switch inherit rollback completed")
}

func TestSwitchWritesNothingUntilItIsToldTo(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	s.Grant("di", "finance_admin", courseA)
	s.Grant("dean", "instructor", "course-v1:Acme+*")
	before := s.Snapshot()
	shown := []string{"move ana staff", "1 role will stay (1 finance_admin)", "would lack access dean instructor " + courseA}
	s.Run("switch", "on", courseA, "--dry-run").WantExit(1, shown...)
	s.Run("switch", "on", courseA, "--accept-gaps", "--dry-run").WantExit(0, shown...)
	s.Run("switch", "on", courseA, "--accept-gaps").WantExit(2, append(shown, "--yes")...)
	s.Run("switch", "on", courseA, "--yes", "--as", "nobody").WantExit(1, `no user is named "nobody"`)
	s.Run("switch", "on", courseA, "course-v1:Acme+Z+9", "--yes").WantExit(1, "matches nothing")
	s.Run("switch", "on", "library-v1:Acme+L", "--yes").WantExit(2, "a library key")
	s.Run("switch", courseA).WantExit(2, "on, off or inherit")
	s.Run("switch", "on", courseA, "--all").WantExit(2, "exactly one")
	if s.Snapshot() != before {
		t.Error("something was written")
	}
}

func TestSwitchNeedsItsGrant(t *testing.T) {
	t.Parallel()
	s := harness.New(t).WithLeastPrivilege().Setup()
	s.Grant("ana", "staff", courseA)
	s.Run("doctor").WantExit(0, "--grant-switch")
	s.Run("switch", "on", courseA, "--dry-run").WantExit(0)
	s.Run("switch", "on", courseA, "--yes").WantExit(1, "INSERT", "--grant-switch")
	s.WantRuns()
}

func TestASwitchThatFailsOrIsKilledLeavesTheScopeUntouched(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	untouched := func() {
		t.Helper()
		s.WantRoles("legacy ana staff " + courseA)
		s.Want("SELECT count(*) FROM "+orgRows, "0")
	}
	lift := s.Inject(harness.Raise, courseA)
	s.Run("switch", "on", "Acme", "--yes").WantExit(1, "failed", "Saved 0 overrides")
	untouched()
	lift()

	// Held after the roles have moved.
	lift = s.StallBefore("INSERT ON "+orgRows, "true")
	p := s.Start("switch", "on", "Acme", "--yes")
	s.AwaitStalled()
	untouched()
	s.KillStalled(p)
	lift()
	s.AwaitNoSessions()
	untouched()

	s.Run("switch", "on", "Acme", "--yes").WantExit(0)
	s.WantRuns("forward Acme failed", "forward Acme failed", "forward Acme completed 1")
}

func TestASwitchOutranksAClockThatRanAheadButNotASaveMadeMeanwhile(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	s.Save(courseA, "off")
	s.Exec("UPDATE " + courseRows + " SET change_date = now() + interval '1 hour'")
	s.Run("switch", "on", courseA, "--yes").WantExit(0)
	s.Run("status", courseA).WantExit(0, "on by course override row 2", "Misplaced none")

	s.Grant("fay", "staff", "course-v1:Birch+P+1")
	lift := s.Inject(harness.Stall, "course-v1:Birch")
	p := s.Start("switch", "on", "Birch", "--yes")
	s.AwaitStalled()
	s.Save("Birch", "off")
	lift()
	p.WantExit(1, "Overtaken by org override row 1")
	s.WantRoles("authz ana course_staff "+courseA, "legacy fay staff course-v1:Birch+P+1")
}

// crowd gives Acme that many more staff, ten to a course.
func crowd(s *harness.Site, staff int) {
	s.T.Helper()
	s.Exec("INSERT INTO auth_user (username, password) SELECT 'u' || n, '!' FROM generate_series(1, " + strconv.Itoa(staff) + ") AS n")
	s.Exec("INSERT INTO student_courseaccessrole (user_id, org, course_id, role) SELECT id, 'Acme', 'course-v1:Acme+C' || (id - id % 10) || '+1', 'staff' FROM auth_user WHERE username LIKE 'u%'")
}

func TestTheTeamPageStaysLiveDuringASwitch(t *testing.T) {
	t.Parallel()
	for _, staff := range []int{1, 2600} { // one page, and several
		t.Run(strconv.Itoa(staff), func(t *testing.T) {
			t.Parallel()
			s := switchable(t)
			const last = "course-v1:Acme+Z+1"
			s.Grant("bo", "staff", courseA)
			s.Grant("cy", "instructor", courseA)
			s.Grant("zed", "staff", last)
			crowd(s, staff)
			named := func() string {
				var roles []string
				for _, role := range s.Roles() {
					if !strings.Contains(role, "+C") {
						roles = append(roles, role)
					}
				}
				return strings.NewReplacer(courseA, "A", courseB, "B", last, "Z").Replace(strings.Join(roles, ", "))
			}
			during := func(setting, write string, change func()) {
				lift := s.StallBefore(write, "NEW."+map[bool]string{true: "v2", false: "course_id"}[setting == "on"]+" LIKE '%+Z+1'")
				p := s.Start("switch", setting, "Acme", "--yes")
				s.AwaitStalled()
				change()
				lift()
				p.WantExit(0)
			}

			during("on", "INSERT ON casbin_rule", func() {
				s.Exec("DELETE FROM student_courseaccessrole WHERE user_id = " + s.Text("SELECT id FROM auth_user WHERE username = 'bo'"))
				s.Grant("eve", "staff", courseB)
			})
			if got, want := named(), "authz ana course_staff A, authz cy course_admin A, authz eve course_staff B, authz zed course_staff Z"; got != want {
				t.Fatalf("got %s, want %s", got, want)
			}
			during("off", "INSERT ON student_courseaccessrole", func() {
				rule := s.Text("SELECT id FROM casbin_rule WHERE v0 = 'user^cy'")
				s.Begin().Do("DELETE FROM openedx_authz_extendedcasbinrule WHERE casbin_rule_id = " + rule).Do("DELETE FROM casbin_rule WHERE id = " + rule).End()
				s.GrantAuthz("gus", "course_staff", courseA)
			})
			if got, want := named(), "legacy ana staff A, legacy eve staff B, legacy gus staff A, legacy zed staff Z"; got != want {
				t.Fatalf("got %s, want %s", got, want)
			}
			moved := strconv.Itoa(staff + 4)
			s.WantRuns("forward Acme completed "+moved, "rollback Acme completed "+moved)
		})
	}
}

func TestAGrantJustBeforeTheCutOverIsMovedWithNoDaemon(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	lift := s.StallBefore("INSERT ON cdcwatch.journal", "true")
	p := s.Start("switch", "on", courseA, "--yes")
	s.AwaitStalled()
	s.Grant("eve", "staff", courseA)
	lift()
	p.WantExit(0)
	s.WantRoles("authz ana course_staff "+courseA, "authz eve course_staff "+courseA)
	s.WantMetadata("cdcwatch.trigger", "switch", "recheck")
}
