//go:build interop

package bench

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"syscall"
	"time"

	"cdcwatch/internal/printable"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
	"cdcwatch/test/harness"
)

// usePolling sets the site up afresh, so that the overrides that it has are the baseline.
func (r *rig) usePolling() {
	r.Exec("DELETE FROM cdcwatch.installation")
	r.Setup("--source", harness.Poll)
	r.AwaitJournal()
}

func (r *rig) polling() {
	rows := scaled(100_000)
	r.reset(shape{orgs: 2, courses: 50})
	r.load(`INSERT INTO %s (change_date, waffle_flag, course_id, enabled, override_choice, note)
		SELECT now(), CASE n %% 10 WHEN 0 THEN '%s' ELSE concat('studio.other', n %% 10) END, concat('course-v1:Old', n %% 97, '+C', n, '+1'), true, 'off', ''
		FROM generate_series(1, %d) AS n`, scope.Course.OverrideTable(), transition.FlagName, rows)
	r.usePolling()
	r.rest()
	among := ", " + thousands(rows) + " override rows"
	r.withDaemon(func(*harness.Process) {
		windows := r.courseWindows(0)
		r.report.under("Polling: one course"+among+", median", median(windows), pollingTarget)
		r.report.fact("Polling: one course"+among+", slowest", printable.Seconds(slices.Max(windows)), "", true)
		r.report.under("Polling: a row that commits late with a low id, slowest", slices.Max(r.lateRows()), 1)
	})
	r.rest()
	alone := r.percentOfACore(r.serverPID())
	r.withDaemon(func(*harness.Process) {
		cost := r.percentOfACore(r.serverPID()) - alone
		r.report.fact("Polling: the server's CPU for an idle daemon"+among, fmt.Sprintf("%.1f%% of a core, above the %.1f%% that it uses alone", cost, alone), "2%", cost < 2)
	})
}

// lateRows commits each row a while after one with a higher id has settled.
func (r *rig) lateRows() (seconds []float64) {
	for n := range rounds(5) * 2 {
		late, tx := courseKey(1, 2*n), r.Begin()
		sql, args := harness.SaveSQL(late, "on")
		id := tx.Insert(sql, args...)
		r.window(courseKey(1, 2*n+1), "on")
		time.Sleep(rand.N(time.Second))
		tx.End()
		seconds = append(seconds, r.untilSettled(late, id))
	}
	return seconds
}

// takeover times a course that is saved just after its leader was lost, with the default settings.
func (r *rig) takeover() {
	r.reset(shape{orgs: 2, courses: 1000})
	r.usePolling()
	leader := r.Daemon()
	lose := func(how syscall.Signal, key string) float64 {
		standby := r.Daemon()
		time.Sleep(rand.N(time.Second))
		if key == courseKey(1, 0) { // in the middle of its org's run, with its locks held
			r.Save("O1", "on")
			r.AwaitRun("O1", "running")
			time.Sleep(5 * pause)
		}
		leader.Signal(how)
		seconds := timed(func() { r.Save(key, "on"); r.AwaitJournal() })
		leader.Kill()
		leader = standby
		return seconds
	}
	var killed []float64
	for _, key := range courseKeys(0, rounds(3)) {
		killed = append(killed, lose(syscall.SIGKILL, key))
	}
	r.report.under("Polling: takeover after `kill -9`, slowest", slices.Max(killed), 5)
	r.report.under("Polling: takeover after a freeze", lose(syscall.SIGSTOP, courseKey(0, 10)), 20)
	r.report.under("Polling: takeover after a freeze in a run, and that run again", lose(syscall.SIGSTOP, courseKey(1, 0)), 20)
	r.stop(leader)
}
