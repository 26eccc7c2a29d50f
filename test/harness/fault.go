package harness

// Fault is what happens to a statement that writes a rule.
type Fault string

// The faults.
const (
	Stall      Fault = "stall"      // it waits until the fault is lifted
	Raise      Fault = "raise"      // it fails
	Disconnect Fault = "disconnect" // its backend ends
	Crash      Fault = "crash"      // all of cdcwatch's backends end, the stream's first
)

const faultTrigger = `
CREATE SCHEMA IF NOT EXISTS test;
CREATE TABLE IF NOT EXISTS test.fault (key text, kind text);
CREATE OR REPLACE FUNCTION test.fault() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$
DECLARE found_kind text;
BEGIN
    LOOP
        SELECT kind INTO found_kind FROM test.fault WHERE starts_with(coalesce(NEW.v2, OLD.v2), 'course-v1^' || key);
        EXIT WHEN found_kind IS NULL;
        IF found_kind = 'raise' THEN RAISE EXCEPTION 'poisoned rule of %', coalesce(NEW.v0, OLD.v0); END IF;
        IF found_kind = 'crash' THEN
            PERFORM pg_terminate_backend(pid, 1000) FROM pg_stat_replication;
            PERFORM pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'cdcwatch' AND pid <> pg_backend_pid();
        END IF;
        IF found_kind IN ('disconnect', 'crash') THEN PERFORM pg_terminate_backend(pg_backend_pid()); END IF;
        PERFORM pg_sleep(0.01);
    END LOOP;
    RETURN coalesce(NEW, OLD);
END $$;
CREATE OR REPLACE TRIGGER fault BEFORE INSERT OR DELETE ON casbin_rule FOR EACH ROW EXECUTE FUNCTION test.fault()`

// Inject makes writes of the rules whose scope starts with key meet a fault, until lift is called.
func (s *Site) Inject(fault Fault, key string) (lift func()) {
	s.T.Helper()
	if !s.Holds("to_regclass('test.fault') IS NOT NULL") {
		s.Exec(faultTrigger)
	}
	s.Exec("INSERT INTO test.fault VALUES ($1, $2)", key, string(fault))
	return func() { s.Exec("DELETE FROM test.fault WHERE key = $1", key) }
}

// StallBefore holds a write, such as "INSERT ON table", of each row that meets the condition, until lift is called.
func (s *Site) StallBefore(write, condition string) (lift func()) {
	s.T.Helper()
	s.Exec(`CREATE TABLE stalling AS SELECT;
		CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$
		BEGIN WHILE EXISTS (SELECT FROM stalling) LOOP PERFORM pg_sleep(0.01); END LOOP; RETURN NEW; END $$;
		CREATE TRIGGER stall BEFORE ` + write + ` FOR EACH ROW WHEN (` + condition + `) EXECUTE FUNCTION stall()`)
	return func() { s.Exec("DELETE FROM stalling") }
}

// AwaitStalled waits until a run is held at a stall.
func (s *Site) AwaitStalled() {
	s.T.Helper()
	s.Await("EXISTS (SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep')")
}

// AwaitBlocked waits until cdcwatch is waiting for a lock.
func (s *Site) AwaitBlocked() {
	s.T.Helper()
	s.Await("EXISTS (SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND application_name = 'cdcwatch')")
}

// AwaitStatusUpdates waits until the daemon has reported its position n more times.
func (s *Site) AwaitStatusUpdates(n int) {
	s.T.Helper()
	const latest = "(SELECT max(reply_time) FROM pg_stat_replication WHERE application_name = 'cdcwatch')"
	s.Await(latest + " IS NOT NULL")
	for range n {
		s.Await(latest+" > $1::timestamptz", s.Text("SELECT clock_timestamp()"))
	}
}
