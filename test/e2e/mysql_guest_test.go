package e2e

import (
	"syscall"
	"testing"

	"cdcwatch/test/harness"
)

func TestSetupLetsTheSiteGoOnWhileItWaitsForAMetadataLock_mysql(t *testing.T) {
	s := empty(t)
	give(s, anaLegacy)
	request := s.Begin().Do(harness.GrantAuthzSQL, "bo", "course_staff", courseB)
	setup := s.Start("setup", "--database-url", s.AdminURL(), "--grant-to", s.User).AwaitOutput("casbin_rule")
	// A statement that queued behind the index would wait for as long as the request is open.
	for range 20 {
		s.Begin().Do("SET lock_wait_timeout = 10; UPDATE casbin_rule SET v5 = '' WHERE id = 1").End()
	}
	if setup.Exited() {
		t.Fatal("setup did not wait")
	}
	setup.Kill()
	again := s.Start("setup", "--database-url", s.AdminURL(), "--grant-to", s.User).AwaitOutput("casbin_rule")
	request.End()
	again.WantExit(0)
	s.Daemon()
	saveAndSettle(s, courseA, "on")
	s.WantRoles(anaAuthz, boAuthz)
}

func TestTwoSitesOnOneServerLeaveEachOtherAlone_mysql(t *testing.T) {
	slow := withAna(t)
	quick := harness.New(t)
	give(quick, anaLegacy)
	if slow.Server != quick.Server {
		t.Fatal("the sites are on different servers")
	}
	lift := slow.Inject(harness.Stall, courseA)
	slow.Daemon().AwaitMetric("cdcwatch_leader", 1)
	slow.Save("Acme", "on")
	slow.AwaitStalled()

	quick.Setup().Run("status").WantExit(0, "no daemon")
	quick.Daemon().AwaitMetric("cdcwatch_leader", 1)
	saveAndSettle(quick, "Acme", "on")
	quick.WantRuns("forward Acme completed 1")
	slow.WantRuns("forward Acme running")
	lift()
	slow.AwaitRoles(anaAuthz)
}

func TestARunLocksNothingOfAnotherOrg_mysql(t *testing.T) {
	t.Parallel()
	for setting, given := range map[string]lines{"on": {anaLegacy, boLegacy}, "off": {anaAuthz, boAuthz}} {
		t.Run(setting, func(t *testing.T) {
			s := empty(t)
			give(s, append(given, cyLegacy, cyAuthz)...)
			lift := s.Setup().StallBefore("UPDATE ON "+runTable, "NEW.status = 'completed'")
			s.Daemon()
			s.Save("Acme", setting)
			s.AwaitStalled() // with every lock that it will take
			s.Begin().Do("SET innodb_lock_wait_timeout = 1").
				Do("UPDATE auth_user SET last_login = now() WHERE username = 'cy'").
				Do("UPDATE course_overviews_courseoverview SET org = 'Other ' WHERE id = $1", courseX).
				Do("DELETE FROM student_courseaccessrole WHERE course_id = $1", courseX).
				Do(harness.Engine.GrantLegacySQL(), "new", "staff", "Other", courseX).
				Do(harness.GrantAuthzSQL, "cy", "course_admin", courseX).
				Save(courseX, "on").End()
			lift()
			s.AwaitRun("Acme", "completed")
		})
	}
}

// A foreign key's check would hold the user's row, which each login updates, until the run commits.
func TestARunsOwnUsersCanLogIn_mysql(t *testing.T) {
	s := withAna(t)
	s.Daemon()
	for _, setting := range []string{"on", "off"} {
		lift := s.StallBefore("INSERT ON cdcwatch.journal", "NEW.setting = '"+setting+"'")
		s.Save("Acme", setting)
		s.AwaitStalled()
		s.Begin().Do("SELECT FROM auth_user WHERE username = 'ana' FOR UPDATE NOWAIT").End()
		lift()
		s.Settle()
	}
	s.WantRuns("forward Acme completed 1", "rollback Acme completed 1")
}

// No constraint keeps a scope to one running run. Django's handler looks with a locking read, and then inserts.
func TestOneRunningRunPerScopeAgainstDjangosHandler_mysql(t *testing.T) {
	s := withAna(t)
	const running = "SELECT id FROM " + runTable + " WHERE scope_type = 'course' AND scope_key = '" + courseA + "' AND status = 'running'"
	s.Daemon("--retry-delay=10ms", "--max-attempts=1000")
	handler := s.Begin().Do(running + " FOR UPDATE")
	id := handler.Insert(`INSERT INTO `+runTable+` (migration_type, scope_type, scope_key, status, created_at, updated_at, metadata)
		VALUES ('forward', 'course', $1, 'running', now(), now(), '{}')`, courseA)
	s.Save(courseA, "on")
	s.AwaitBlocked()
	handler.End()
	s.AwaitRun(courseA, "skipped")
	s.Want(running, id)
	s.WantRoles(anaLegacy)

	lift := s.Inject(harness.Stall, courseA)
	s.Exec("UPDATE "+runTable+" SET status = 'failed' WHERE id = $1", id)
	s.AwaitStalled()
	if seen := s.Lines(running); len(seen) != 1 {
		t.Errorf("the handler would see the running runs %v", seen)
	}
	lift()
	s.AwaitRoles(anaAuthz)
}

func TestCommandsThatStartTogetherRunOneAtATime_mysql(t *testing.T) {
	s := withAna(t)
	s.SetGlobal(true)
	lift := s.Inject(harness.Stall, courseA)
	var commands []*harness.Process
	for _, key := range []string{courseA, courseA, "course-v1:ACME+A+1", "course-v1:acme+a+1"} {
		commands = append(commands, s.Start("migrate", "--course-id-list", key, "--delete", "--yes"))
	}
	s.AwaitStalled()
	s.Await("(SELECT count(*) FROM information_schema.processlist WHERE user = $1 AND state = 'User lock') = 3", s.User)
	s.Want("SELECT status, count(*) FROM "+runTable+" GROUP BY 1 ORDER BY 1", "running 1")
	lift()
	for _, command := range commands {
		command.WantExit(0)
	}
	s.WantRoles(anaAuthz)
}

func TestAFrozenLeaderLosesItsLocksAndItsRun_mysql(t *testing.T) {
	s := withAna(t)
	lift := s.Inject(harness.Stall, courseA)
	frozen := s.Daemon("--stream-timeout=2s")
	standby := s.Daemon("--retry-delay=10ms", "--max-attempts=1000")
	s.Save(courseA, "on")
	s.AwaitStalled()
	frozen.Signal(syscall.SIGSTOP)
	lift() // its transaction is now open and idle
	s.AwaitRoles(anaAuthz)
	standby.AwaitMetric("cdcwatch_leader", 1)

	frozen.Signal(syscall.SIGCONT)
	frozen.AwaitOutput("standing by").AwaitMetric("cdcwatch_leader", 0)
	s.Want("SELECT status FROM "+runTable+" WHERE status <> 'skipped' ORDER BY id", "failed", "completed")
	s.Want("SELECT count(*) FROM openedx_authz_roleassignmentaudit", "1")
	s.Want("SELECT outcome FROM cdcwatch.journal", "completed")
}

func TestARunGivesWayToASchemaMigration_mysql(t *testing.T) {
	s := withAna(t)
	s.Daemon("--retry-delay=10ms", "--max-attempts=1000")
	// MySQL holds a table's lock across statements only this way.
	migration := s.Begin().Do("LOCK TABLES openedx_authz_roleassignmentaudit WRITE")
	s.Save(courseA, "on")
	s.AwaitBlocked()
	// The run holds the legacy table and waits for the audit table. It must let go.
	s.Exec("ALTER TABLE student_courseaccessrole ADD extra text")
	migration.Do("UNLOCK TABLES").End()
	s.AwaitRoles(anaAuthz)
}

func TestTheServersDefaultsChangeNothing_mysql(t *testing.T) {
	s := empty(t, "transaction_isolation = SERIALIZABLE", "auto_increment_increment = 3", "group_concat_max_len = 4")
	const course = "course-v1:École+数学+1"
	legacy := lines{`legacy zoë\ staff ` + course, "legacy bo staff " + course}
	give(s, legacy...)
	// The test has one connection, which keeps the settings that it began with.
	for name, value := range map[string]string{
		"sql_mode": "'ANSI,NO_BACKSLASH_ESCAPES,PAD_CHAR_TO_FULL_LENGTH'", "autocommit": "0", "sql_select_limit": "1", "sql_safe_updates": "1",
		"default_storage_engine": "MyISAM", "completion_type": "'RELEASE'", "sql_auto_is_null": "1", "character_set_server": "latin1",
	} {
		s.Configure(name, value)
	}
	s.Setup().Daemon()
	saveAndSettle(s, "École", "on")
	s.WantRoles(`authz zoë\ course_staff `+course, "authz bo course_staff "+course)
	s.Want("SELECT count(*) FROM openedx_authz_extendedcasbinrule JOIN casbin_rule ON casbin_rule.id = casbin_rule_id "+
		"JOIN openedx_authz_usersubject ON subject_ptr_id = subject_id JOIN auth_user ON auth_user.id = user_id WHERE v0 = 'user^' || username", "2")
	saveAndSettle(s, "École", "off")
	s.WantRoles(legacy...)
	s.Run("doctor").WantExit(0)
}
