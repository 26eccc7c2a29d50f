//go:build interop

package bench

import (
	"math"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"
	"time"

	"cdcwatch/internal/sandbox"
	"cdcwatch/internal/scope"
	"cdcwatch/test/harness"
)

// rig is the server, with Django's schema.
type rig struct {
	*harness.Site
	django  *harness.Django
	report  report
	peakMiB float64
	// peopled is the shape that the users and courses were last made for.
	peopled shape
	orgs    map[int]orgResults
}

// On PostgreSQL autovacuum is off and nothing is analyzed, so every plan is made without statistics.
var serverSettings = harness.ByEngine(`
fsync = on
shared_buffers = 1GB
max_wal_size = 8GB
checkpoint_timeout = 1h
autovacuum = off
track_commit_timestamp = on
dynamic_shared_memory_type = posix
log_lock_waits = on`, `
innodb_flush_log_at_trx_commit = 1
innodb_doublewrite = 1
innodb_buffer_pool_size = 3G
innodb_log_file_size = 1G`)

func newRig(b *testing.B) *rig {
	server, err := sandbox.Create(b.Context(), sandbox.OnDisk, harness.Binaries)
	harness.Must(b, err)
	s := harness.Adopt(b, server, serverSettings, os.Getenv("BENCH_SETTINGS")).WithRole()
	r := &rig{Site: s, django: s.Django("1.35.0").Migrate(), orgs: map[int]orgResults{}}
	r.use(harness.Binary)
	r.Setup("--grant-switch").Exec("CREATE TABLE policy AS SELECT * FROM casbin_rule")
	return r
}

// withDaemon runs the daemon from a fresh slot. It is stopped while the others are measured.
func (r *rig) withDaemon(use func(*harness.Process)) {
	r.freshSlot()
	daemon := r.Daemon()
	harness.Eventually(r.T, "the first count of the roles", func() bool {
		time.Sleep(pause)
		return !math.IsNaN(daemon.Metric("cdcwatch_global_flag"))
	})
	use(daemon)
	r.stop(daemon)
}

func (r *rig) streams() bool { return harness.Streaming && r.Source != harness.Poll }

// freshSlot spares the daemon the WAL of what was measured before.
func (r *rig) freshSlot() {
	if r.AwaitNoSessions(); r.streams() {
		r.Exec("SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots")
		r.Setup("--source", harness.Stream)
	}
}

func (r *rig) stop(daemon *harness.Process) {
	r.peakMiB = max(r.peakMiB, peakMiB(daemon))
	daemon.Stop()
}

func (r *rig) number(text string) float64 {
	n, err := strconv.ParseFloat(text, 64)
	harness.Must(r.T, err)
	return n
}

// pause separates samples, for the limit as for cdcwatch.
const pause = 20 * time.Millisecond

// window saves an override and returns the seconds from its commit to the commit of its finished run.
func (r *rig) window(key, setting string) float64 {
	r.dephase()
	defer r.AwaitClearUps()
	return r.untilSettled(key, r.Save(key, setting))
}

// dephase makes the next save fall anywhere between two polls.
func (r *rig) dephase() {
	if !r.streams() {
		time.Sleep(rand.N(100 * time.Millisecond))
	}
}

// untilSettled is called just after an override has committed. PostgreSQL keeps the time of each commit.
// MySQL does not, so there this asks every 2 ms, or every hundredth of the time so far, and errs on the long side.
func (r *rig) untilSettled(key, id string) float64 {
	began := time.Now()
	target, _ := scope.Parse(key)
	between := harness.ByEngine("extract(epoch FROM pg_xact_commit_timestamp(entry.xmin) - pg_xact_commit_timestamp(saved.xmin))", "0")
	for time.Since(began) < harness.Patience {
		time.Sleep(harness.ByEngine(pause, pause/10) + time.Since(began)/100)
		for _, row := range r.Rows("SELECT outcome, "+between+" FROM cdcwatch.journal AS entry JOIN "+target.Type.OverrideTable()+
			" AS saved ON saved.id = override_id WHERE scope_type = $1 AND override_id = $2::bigint", string(target.Type), id) {
			if row[0] != "completed" {
				r.T.Fatalf("the run of %s ended %s", key, row[0])
			}
			return harness.ByEngine(r.number(row[1]), time.Since(began).Seconds())
		}
	}
	r.T.Fatalf("gave up waiting for the run of %s", key)
	return 0
}
