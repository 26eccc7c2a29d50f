package e2e

import (
	"testing"

	"cdcwatch/test/harness"
)

func TestASlowOrgHoldsUpNeitherOtherOrgsNorTheSite(t *testing.T) {
	s := withAna(t)
	s.Grant("ana", "staff", courseX)
	lift := s.Inject(harness.Stall, "course-v1:Acme+")
	s.Daemon()
	s.Save("Acme", "on")
	s.AwaitStalled()
	s.Save(courseX, "on")
	s.AwaitRun(courseX, "completed")
	s.Begin().Do("SELECT FROM openedx_authz_policycachecontrol FOR UPDATE NOWAIT").
		Do("SELECT FROM openedx_authz_scope WHERE external_key = $1 FOR UPDATE NOWAIT", courseX).End()
	s.WantRuns("forward Acme running", "forward "+courseX+" completed 1")
	lift()
	s.AwaitRun("Acme", "completed")
}

func TestASlowOrgHoldsUpNoOtherOrgsCatchUp(t *testing.T) {
	s := withThree(t)
	s.Inject(harness.Stall, courseA)
	s.Daemon()
	if harness.Streaming {
		s.Exec("DROP PUBLICATION cdcwatch")
	}
	s.Save(courseA, "on")
	s.AwaitStalled()
	// More than one sweep reads at a time.
	s.Exec(`INSERT INTO ` + courseOverrides + ` (change_date, waffle_flag, course_id, enabled, override_choice, note)
		SELECT now(), waffle_flag, course_id, enabled, override_choice, note FROM ` + courseOverrides + `, generate_series(1, 1100) AS n`)
	s.Save(courseX, "on")
	s.AwaitRoles(anaLegacy, boLegacy, cyAuthz)
}

func TestASlowOrgHoldsUpNoOtherOrgsRetry(t *testing.T) {
	s := withThree(t)
	s.Inject(harness.Stall, courseA)
	lift := s.Inject(harness.Raise, courseX)
	s.Daemon("--retry-delay=10ms", "--max-attempts=1000")
	s.Save(courseA, "on")
	s.AwaitStalled()
	// More than one round reads at a time.
	s.Exec(`INSERT INTO cdcwatch.queue (scope_type, scope_key, kind, direction, attempts, due_at)
		SELECT 'course', 'course-v1:Acme+C' || n || '+1', 'recheck', 'rollback', 0, now() FROM generate_series(1, 250) AS n`)
	s.Save(courseX, "on")
	s.AwaitRun(courseX, "failed")
	lift()
	s.AwaitRoles(anaLegacy, boLegacy, cyAuthz)
}

func TestASlowOrgsBacklogHoldsUpNoOtherOrgsStrays(t *testing.T) {
	s := withThree(t).Setup("--grant-switch")
	runAll(s, "switch on Other")
	s.Exec("DELETE FROM cdcwatch.queue") // a re-check would move the stray too
	s.Inject(harness.Stall, courseA)
	s.Save(courseA, "on")
	s.Exec(`INSERT INTO ` + courseOverrides + ` (change_date, waffle_flag, course_id, enabled, override_choice, note)
		SELECT now(), waffle_flag, course_id, enabled, override_choice, note FROM ` + courseOverrides + `, generate_series(1, 200) AS n`)
	s.Daemon("--drift-interval=20ms")
	s.AwaitStalled()
	s.Grant("eve", "staff", courseX)
	s.AwaitRoles(anaLegacy, boLegacy, cyAuthz, "authz eve course_staff "+courseX)
}
