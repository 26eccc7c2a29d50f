package e2e

import (
	"testing"

	"cdcwatch/test/harness"
)

const (
	edxCourse = "course-v1:edX+Demo+1"
	edxOther  = "course-v1:edX+Other+1"
	edxLegacy = "legacy ana staff " + edxCourse
	edxAuthz  = "authz ana course_staff " + edxCourse
)

// saveAs saves Force On for an org, under some spelling of the flag's name.
func saveAs(s *harness.Site, flag, org string) {
	s.T.Helper()
	s.Exec("INSERT INTO "+orgOverrides+" (change_date, waffle_flag, org, enabled, override_choice, note) VALUES (now(), $1, $2, true, 'on', '')", flag, org)
}

func TestAnOverrideGovernsEverySpellingOfItsKey_mysql(t *testing.T) {
	t.Parallel()
	const wideLegacy, wideAuthz = "legacy di staff course-v1:edX+*", "authz di course_staff course-v1:edX+*"
	const otherLegacy, otherAuthz = "legacy bo staff " + edxOther, "authz bo course_staff " + edxOther
	for name, c := range map[string]outcome{
		"org on": {
			roles: lines{edxLegacy, wideLegacy, "legacy bo staff course-v1:Edx+B+1"}, saves: lines{"EDX on"},
			runs: lines{"forward EDX completed 3"}, want: lines{edxAuthz, wideAuthz, "authz bo course_staff course-v1:Edx+B+1"},
		},
		"org off": {
			overrides: lines{"edX on"}, roles: lines{edxAuthz, wideAuthz}, saves: lines{"EDX off"},
			runs: lines{"rollback EDX completed 2"}, want: lines{edxLegacy, wideLegacy},
		},
		"a course, there and back": {
			roles: lines{edxLegacy}, saves: lines{"course-v1:EDX+DEMO+1 on", "course-v1:edx+demo+1 off"},
			runs: lines{"forward course-v1:EDX+DEMO+1 completed 1", "rollback course-v1:edx+demo+1 completed 1"}, want: lines{edxLegacy},
		},
		"accents": {
			roles: lines{"legacy ana staff course-v1:École+A+1"}, saves: lines{"ECOLE on", "ecolé off", "Ecole on"},
			runs: lines{"forward ECOLE completed 1", "rollback ecolé completed 1", "forward Ecole completed 1"}, want: lines{"authz ana course_staff course-v1:École+A+1"},
		},
		"a trailing space": {
			roles: lines{edxLegacy}, saves: lines{"edX  on", "edX  off", "edX  on"},
			runs: lines{"forward edX completed 1", "rollback edX completed 1", "forward edX completed 1"}, want: lines{edxAuthz},
		},
		"the prior row counts, however it was spelled": {overrides: lines{"edx on"}, roles: lines{edxAuthz}, saves: lines{"EDX on"}, want: lines{edxAuthz}},
		"a course inherits from its org": {
			overrides: lines{"EDX on", edxCourse + " off"}, roles: lines{edxLegacy}, saves: lines{edxCourse + " inherit"},
			runs: lines{"forward " + edxCourse + " completed 1"}, want: lines{edxAuthz},
		},
		"a course that is forced off is spared": {
			overrides: lines{"course-v1:EDX+OTHER+1 off"}, roles: lines{edxLegacy, otherLegacy}, saves: lines{"edx on"},
			runs: lines{"forward edx partial_success 1 skipped_for_flag_override=1"}, want: lines{edxAuthz, otherLegacy},
		},
		"a course that is forced on is spared": {
			overrides: lines{"edX on", "course-v1:EDX+OTHER+1 on"}, roles: lines{edxAuthz, otherAuthz}, saves: lines{"edx off"},
			runs: lines{"rollback edx partial_success 1 skipped_for_flag_override=1"}, want: lines{edxLegacy, otherAuthz},
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := empty(t)
			c.check(s)
			s.Run("verify").WantExit(0)
		})
	}
}

func TestWhatIsWrittenKeepsTheRolesSpelling_mysql(t *testing.T) {
	s := empty(t)
	give(s, edxLegacy)
	s.Setup().Daemon()
	saveAndSettle(s, "EDX", "on")
	s.Want(`SELECT casbin_rule_key, external_key, course_overview_id FROM openedx_authz_extendedcasbinrule
		JOIN openedx_authz_scope AS scope ON scope.id = scope_id JOIN openedx_authz_coursescope ON scope_ptr_id = scope_id`,
		"g,user^ana,role^course_staff,course-v1^"+edxCourse+", "+edxCourse+" "+edxCourse)
	saveAndSettle(s, "course-v1:EDX+DEMO+1", "off")
	s.Want("SELECT org, course_id FROM student_courseaccessrole", "edX "+edxCourse)
	s.Want("SELECT org, course_id FROM student_courseaccessrolehistory", "edX "+edxCourse, "edX "+edxCourse)
	s.Want("SELECT scope FROM openedx_authz_roleassignmentaudit", "course-v1^"+edxCourse, "course-v1^"+edxCourse)
	s.WantMetadata("successes.0.scope", edxCourse, edxCourse)
}

func TestTheFlagsNameComparesAsTheSiteComparesIt_mysql(t *testing.T) {
	s := withThree(t)
	s.Daemon()
	saveAs(s, "AUTHZ.enable_course_authoring", "Acme")
	saveAs(s, "authz.enable_course_authoring ", "Other")
	s.AwaitRoles(anaAuthz, boAuthz, cyAuthz)
	saveAndSettle(s, "Acme", "on")
	s.Want("SELECT decision FROM cdcwatch.journal ORDER BY override_id", "forward", "forward", "no_change")

	give(s, edxLegacy)
	s.Exec("INSERT INTO waffle_flag (name, everyone, superusers) VALUES ('Authz.Enable_Course_Authoring', true, true)")
	s.Run("verify").WantExit(1, "on by the global flag")
}

func TestCommandsTakeAnySpelling_mysql(t *testing.T) {
	s := empty(t)
	give(s, edxLegacy)
	s.Save("Edx", "on")
	s.Setup("--grant-switch")
	s.Run("verify").WantExit(1, edxCourse+": on by org override row 1")
	s.Run("status", "EDX").WantExit(0, "on by org override row 1", "1 in legacy, 0 in authz")
	s.Run("reconcile", "course-v1:EDX+DEMO+1", "--yes").WantExit(0, "Moved 1 role")
	s.WantRoles(edxAuthz)
	s.Run("switch", "off", "EDX", "--yes").WantExit(0)
	s.WantRoles(edxLegacy)
	s.Run("wait", "edx").WantExit(0, "completed")
	s.Run("switch", "off", "edx", "--yes").WantExit(0)
	s.Want("SELECT count(*) FROM "+orgOverrides, "2")
	s.Run("migrate", "--org-id", "EDX", "--delete", "--yes").WantExit(1, "Refused: The flag is off")
	s.Save("edx", "on")
	s.Run("migrate", "--org-id", "EDX", "--delete", "--yes").WantExit(0, "Moved 1 role")
	s.WantRoles(edxAuthz)
}

func TestTwoSpellingsOfAnOrgTakeTurns_mysql(t *testing.T) {
	s := empty(t)
	give(s, edxLegacy)
	lift := s.Setup().Inject(harness.Stall, edxCourse)
	s.Daemon()
	s.Save("EDX", "on")
	s.AwaitStalled()
	command := s.Start("migrate", "--org-id", "edx", "--delete", "--yes")
	s.AwaitBlocked()
	s.WantRuns("forward EDX running")
	s.Save("Edx", "off")
	lift()
	command.WantExit(1, "The flag is off")
	s.Settle()
	s.Want("SELECT scope_key FROM "+runTable+" WHERE status = 'completed'", "Edx")
	s.WantRoles(edxLegacy)
}

// Casbin compares exactly, though SQL finds the two names equal.
func TestARuleForAnotherSpellingOfANameIsNotThatUsers_mysql(t *testing.T) {
	t.Parallel()
	const stranger = "authz Ana course_staff " + courseA
	t.Run("it is not handed to her", func(t *testing.T) {
		s := empty(t)
		give(s, "legacy ana staff "+courseB, stranger)
		s.Setup().Daemon()
		saveAndSettle(s, courseA, "off")
		s.WantRoles("legacy ana staff "+courseB, stranger)
		s.WantMetadata("success_count error_count", "0 1")
	})
	t.Run("it does not stand in for her role", func(t *testing.T) {
		s := empty(t)
		give(s, anaLegacy, stranger)
		s.Setup().Daemon()
		saveAndSettle(s, courseA, "on")
		s.WantRoles(anaAuthz, stranger)
	})
}

// Open edX honours a legacy row only if its org is exactly the course's, but the table's unique key finds the two equal.
func TestARuleStaysWhileARowInAnotherCaseHoldsItsPlace_mysql(t *testing.T) {
	s := empty(t)
	give(s, anaAuthz, "authz bo course_staff "+courseA)
	s.Exec("INSERT INTO student_courseaccessrole (user_id, org, course_id, role) VALUES (1, 'acme', $1, 'staff')", courseA)
	s.Setup().Daemon()
	saveAndSettle(s, courseA, "off")
	s.WantRoles(anaAuthz, anaLegacy, "legacy bo staff "+courseA)
	s.Want("SELECT org FROM student_courseaccessrole ORDER BY id", "acme", "Acme")
	s.WantMetadata("success_count error_count", "1 1")
}

func TestAnOverrideWithAZeroDateIsAnOldOne_mysql(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	s.Save("Acme", "on")
	s.Begin().Do("SET SESSION sql_mode = ''").Do("UPDATE " + orgOverrides + " SET change_date = '0000-00-00'").Do("SET SESSION sql_mode = DEFAULT").End()
	s.Run("verify").WantExit(1, "in legacy")
	s.Daemon()
	s.Run("wait", "Acme").WantExit(0)
	s.WantRoles(anaAuthz)
	s.Run("switch", "off", "Acme", "--yes").WantExit(0, "Moved 1 role")
	s.Run("wait", "Acme").WantExit(0)
	s.WantRoles(anaLegacy)
}
