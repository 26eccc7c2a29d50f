package e2e

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"cdcwatch/test/harness"
)

type gapList struct {
	Gaps []struct{ Reason, Subject, Scope string } `json:"access_gaps"`
}

// wantGaps compares what verify names, as "reason subject scope", and its exit statuses.
func wantGaps(s *harness.Site, want ...string) {
	s.T.Helper()
	var report gapList
	s.Run("verify", "--json").WantExit(0).Decode(&report)
	var got []string
	for _, gap := range report.Gaps {
		got = append(got, strings.TrimSpace(gap.Reason+" "+gap.Subject+" "+gap.Scope))
	}
	if diff := cmp.Diff(want, got); diff != "" {
		s.T.Fatalf("the access gaps (-want +got):\n%s", diff)
	}
	s.Run("verify", "--strict").WantExit(min(len(want), 1))
}

func TestAnOrgWideRoleThatLosesACourseIsNamedEverywhere(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	s.Grant("dean", "instructor", "course-v1:Acme+*")
	daemon := s.Daemon("--drift-interval=50ms")
	named := "access dean instructor " + courseA
	s.Run("switch", "on", courseA, "--dry-run").WantExit(1, named, "cdcwatch switch on Acme")
	wantGaps(s)

	s.Save(courseA, "on")
	s.Run("wait", courseA).WantExit(0, named)
	s.WantRoles("authz ana course_staff "+courseA, "legacy dean instructor course-v1:Acme+*")
	s.WantRuns("forward " + courseA + " completed 1")
	s.WantMetadata("cdcwatch.access_gap_count cdcwatch.access_gaps.0.subject", "1 dean")
	wantGaps(s, "org_wide_role dean "+courseA)
	for _, command := range []string{"verify", "verify Acme", "status " + courseA, "status Acme", "runs show 1"} {
		s.Run(strings.Fields(command)...).WantExit(0, named, "remedy:")
	}
	s.Run("doctor").WantExit(0, "warning access_gaps 1 access gap: 1 org_wide_role")
	daemon.AwaitMetric(`cdcwatch_access_gaps{reason="org_wide_role"}`, 1)
	for _, route := range []string{"/", "/api/v1/status", "/metrics"} {
		if _, body := daemon.Get(route); strings.Contains(body, "dean") {
			t.Errorf("%s shows a username", route)
		}
	}

	s.Run("switch", "on", "Acme", "--yes").WantExit(0)
	wantGaps(s)
	daemon.AwaitMetric(`cdcwatch_access_gaps{reason="org_wide_role"}`, 0)
}

func TestARowThatGrantedNothingIsNotMadeAGrant(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	s.Exec(harness.Engine.GrantLegacySQL(), "bo", "staff", "acme", courseA)
	s.Exec(harness.Engine.GrantLegacySQL(), "cy", "staff", "", courseA)
	s.Run("switch", "on", courseA, "Acme", "--yes").WantExit(0)
	s.WantRoles("authz ana course_staff "+courseA, "legacy bo staff "+courseA, "legacy cy staff "+courseA)
	s.WantRuns("forward Acme partial_success 1 assignment_failed=2", "forward "+courseA+" partial_success 0 assignment_failed=2")
	wantGaps(s)
}

func TestAMissingPolicyIsNamedBeforeAndAfter(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	s.Grant("coach", "ccx_coach", courseA)
	s.Exec("DELETE FROM casbin_rule WHERE ptype = 'p'")
	s.Run("doctor").WantExit(0, "warning policy", "load_policies")
	s.Run("switch", "on", "--all", "--dry-run").WantExit(1, "would lack access ana", "load_policies")
	s.Run("switch", "on", "Acme", "--yes", "--accept-gaps").WantExit(0, "casbin_rule has no permission", "lacks access ana")
	wantGaps(s, "no_policy ana "+courseA)
}

func TestKeysThatAuthzCannotHoldAreNamedUntilTheyAreForcedOff(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	const ccx, library = "ccx-v1:Acme+A+1+ccx@1", "library-v1:Acme+L"
	s.Grant("coach", "staff", ccx)
	s.Grant("lib", "instructor", library)
	s.Daemon()
	s.Save("Acme", "on")
	s.Run("wait", "Acme").WantExit(0, ccx, library, "Force Off")
	wantGaps(s, "unsupported_key coach "+ccx, "unsupported_key lib "+library)

	s.Save(ccx, "off")
	s.Run("wait", ccx).WantExit(0, "no_run")
	s.Run("switch", "off", library, "--yes").WantExit(0, "Saved 1 override")
	s.Run("switch", "inherit", library, "--yes").WantExit(1, "a library key")
	s.Settle()
	s.WantRuns("forward Acme completed 1")
	wantGaps(s)
}

func TestARoleFollowsItsUserThroughARename(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	s.Run("switch", "on", courseA, "--yes").WantExit(0)
	s.Exec("UPDATE auth_user SET username = 'anna' WHERE username = 'ana'")
	s.Exec("INSERT INTO auth_user (username, password) VALUES ('ana', '!')")
	wantGaps(s, "renamed_user anna "+courseA)
	s.Run("verify", "Acme").WantExit(0, "lets in the account that has that name now")
	s.Run("switch", "off", courseA, "--yes").WantExit(1, "would lack access ana") // the newcomer, who gets in by the old name
	s.Run("switch", "off", courseA, "--yes", "--accept-gaps").WantExit(0)
	s.WantRoles("legacy anna staff " + courseA)
	wantGaps(s)
}

func TestAGlobalFlagForSomeUsersIsAGap(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	s.SetGlobal(false)
	s.Exec("INSERT INTO waffle_flag_users (flag_id, user_id) SELECT waffle_flag.id, auth_user.id FROM waffle_flag, auth_user")
	wantGaps(s)
	s.Exec("UPDATE waffle_flag SET everyone = NULL, superusers = false")
	wantGaps(s, "partial_flag")
	s.Run("doctor").WantExit(0, "warning global_flag", "users = 1")
}

func TestAnOverrideInTheWrongCaseGetsAHint_postgres(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	daemon := s.Daemon()
	s.Save("acme", "on")
	s.Settle()
	const hint = `did you mean "Acme"?`
	s.Run("runs", "show", "1").WantExit(0, hint)
	s.Run("wait", "acme").WantExit(1, hint)
	daemon.AwaitOutput("did you mean")
}

func TestOrgWideStaffAreNamedForCoursesThatHaveNoTeam(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	const oldStyle = "Acme/Old/1"
	s.Exec("INSERT INTO course_overviews_courseoverview (id, org) VALUES ($1, 'Acme'), ($2, 'Acme')", oldStyle, courseB)
	s.Grant("dean", "instructor", "course-v1:Acme+*")
	spelling := harness.ByEngine(courseB, strings.ToLower(courseB))
	s.Run("switch", "on", spelling, "--yes", "--accept-gaps").WantExit(0, "lacks access dean")
	wantGaps(s, "org_wide_role dean "+spelling)

	s.Save("Acme", "on")
	s.Run("reconcile", "--yes", "--accept-gaps").WantExit(0)
	wantGaps(s, "unsupported_key dean "+oldStyle)
	s.GrantAuthz("aud", "course_auditor", "course-v1:Acme+*")
	s.Run("switch", "off", oldStyle, courseB, "--yes", "--accept-gaps").WantExit(0, "lacks access aud")
	wantGaps(s, "no_legacy_equivalent aud "+courseB)
}
