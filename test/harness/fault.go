package harness

import (
	_ "embed"
	"fmt"
	"sync/atomic"
	"time"
)

// Fault is what happens to a statement that writes a role.
type Fault string

// The faults.
const (
	Stall      Fault = "stall"      // it waits until the fault is lifted
	Raise      Fault = "raise"      // it fails
	Disconnect Fault = "disconnect" // its session ends
	Crash      Fault = "crash"      // all of cdcwatch's sessions end, the stream's first
)

// RaisedState is the SQLSTATE of Raise.
var RaisedState = ByEngine("P0001", "45000")

var (
	//go:embed fault-postgres.sql
	postgresFaults string
	//go:embed fault-mysql.sql
	mysqlFaults string

	triggers atomic.Int32
)

func (s *Site) installFaults() {
	s.T.Helper()
	if !s.Holds(ByEngine("to_regclass('test.fault') IS NOT NULL",
		"EXISTS (SELECT FROM information_schema.tables WHERE table_schema = database() AND table_name = 'test_fault')")) {
		s.Exec(ByEngine(postgresFaults, mysqlFaults))
	}
}

// InClearUp goes before a key, for a fault in the deletion of its rules.
const InClearUp = "clear-up of "

// Inject makes a cut-over's writes of the roles whose scope starts with key meet a fault, until lift is called.
// It replaces an earlier fault with the same key.
func (s *Site) Inject(fault Fault, key string) (lift func()) {
	s.T.Helper()
	s.installFaults()
	if !s.Holds("EXISTS (SELECT FROM information_schema.triggers WHERE trigger_name = 'fault'" + ByEngine(")", " AND event_object_schema = database() AND event_object_table = 'casbin_rule')")) {
		// While a trigger runs on MySQL its session is the definer's, and only that user can interrupt it.
		definer := ""
		if s.tutor {
			definer = "DEFINER = " + s.User
		}
		s.Exec(ByEngine(`
			CREATE TRIGGER fault BEFORE INSERT OR DELETE ON casbin_rule FOR EACH ROW EXECUTE FUNCTION test.fault();
			CREATE TRIGGER fault BEFORE INSERT ON student_courseaccessrole FOR EACH ROW
				WHEN (current_setting('application_name') = 'cdcwatch') EXECUTE FUNCTION test.legacy_fault()`, `
			CREATE `+definer+` TRIGGER fault BEFORE INSERT ON casbin_rule FOR EACH ROW CALL test_meet(substr(NEW.v2, 11), NEW.v0);
			CREATE `+definer+` TRIGGER fault_on_delete BEFORE DELETE ON casbin_rule FOR EACH ROW CALL test_meet(concat('`+InClearUp+`', substr(OLD.v2, 11)), OLD.v0);
			CREATE `+definer+` TRIGGER legacy_fault BEFORE INSERT ON student_courseaccessrole FOR EACH ROW
				IF user() NOT LIKE 'root@%' THEN CALL test_meet(if(NEW.course_id = '', concat('course-v1:', NEW.org, '+*'), NEW.course_id), NEW.role); END IF`))
	}
	s.setFault(key, string(fault))
	return func() { s.Lift(key) }
}

// Lift ends the fault that was injected with a key, here or on this server's primary.
func (s *Site) Lift(key string) {
	s.T.Helper()
	s.setFault(key, nil)
}

func (s *Site) setFault(key string, kind any) {
	s.T.Helper()
	if OnPostgres {
		s.Exec("INSERT INTO test.fault VALUES ($1, $2) ON CONFLICT (key) DO UPDATE SET kind = $2", key, kind)
		return
	}
	latest := s.Text("SELECT max(generation) FROM test_fault")
	s.Exec(`INSERT INTO test_fault SELECT generation + 1, prefix, kind FROM test_fault WHERE generation = $3 AND prefix <> $1
		UNION ALL SELECT $3 + 1, $1, $2`, key, kind, latest)
}

// StallBefore holds a write, such as "INSERT ON table", of each row that meets the condition, until lift is called.
func (s *Site) StallBefore(write, condition string) (lift func()) {
	s.T.Helper()
	s.installFaults()
	name := fmt.Sprintf("test_stall_%06d", triggers.Add(1))
	s.setFault(name, string(Stall))
	s.Exec("CREATE TRIGGER " + name + " BEFORE " + write + " FOR EACH ROW " + ByEngine(
		"WHEN ("+condition+") EXECUTE FUNCTION test.stall()",
		"IF "+condition+" THEN CALL test_meet('"+name+"', ''); END IF"))
	return func() { s.Lift(name) }
}

// Dawdle slows a write, such as "INSERT ON table", of each row. AwaitStalled takes that for a stall.
func (s *Site) Dawdle(write string, delay time.Duration) {
	s.T.Helper()
	s.DawdleIf("BEFORE "+write, "true", delay)
}

// DawdleIf waits at an event, such as "AFTER INSERT ON table", for each row that meets a condition.
func (s *Site) DawdleIf(event, condition string, delay time.Duration) {
	s.T.Helper()
	s.installFaults()
	body := fmt.Sprintf(ByEngine("WHEN (%s) EXECUTE FUNCTION test.dawdle('%f')", "IF %s THEN DO sleep(%f); END IF"), condition, delay.Seconds())
	s.Exec(fmt.Sprintf("CREATE TRIGGER test_dawdle_%d %s FOR EACH ROW %s", triggers.Add(1), event, body))
}
