//go:build interop

package bench

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"cdcwatch/internal/printable"
	"cdcwatch/internal/scope"
	"cdcwatch/test/harness"
)

func BenchmarkTargets(b *testing.B) {
	r := newRig(b)
	for _, work := range []struct {
		name string
		run  func()
	}{
		{"course", r.oneCourse}, {"course-handler", r.oneCourseByHandler}, {"million-rules", r.millionRules},
		{"org-2000", r.smallOrg}, {"org-25000", func() { r.largeOrg(5000, 5) }}, {"org-250000", func() { r.largeOrg(50_000, 3) }},
		{"backlog", r.backlog}, {"neighbours", r.neighbours}, {"other-flags", r.otherFlags}, {"idle", r.idle},
	} {
		b.Run(work.name, func(b *testing.B) {
			r.T = b
			work.run()
		})
	}
	r.T = b
	r.report.fact("Daemon memory, peak over all of these", fmt.Sprintf("%.0f MiB", r.peakMiB), "64 MiB", r.peakMiB <= 64)
	defer func() {
		harness.Must(b, os.WriteFile(filepath.Join(*reportFolder, "server.log"), []byte(r.Server.Log()), 0o644))
	}()
	r.report.write(b, r.Text("SELECT split_part(current_setting('server_version'), ' ', 1)"))
}

const courseSamples = 300

func (r *rig) courseWindows(org, count int) (seconds []float64) {
	for _, key := range courseKeys(org, count) {
		seconds = append(seconds, r.window(key, "on"))
	}
	return seconds
}

func (r *rig) oneCourse() {
	r.reset(2, courseSamples, 25_000)
	limit := r.limit("forward", pause, courseKeys(0, courseSamples)...)
	r.withDaemon(func(*harness.Process) {
		ours := r.courseWindows(1, courseSamples)
		r.report.within("One course, 25,000 rules, median", median(ours), "the limit", median(limit), 5)
		r.report.within("One course, 25,000 rules, p99", quantile(ours, 0.99), "the limit", quantile(limit, 0.99), 0)
		r.report.within("One course, first run after start-up", ours[0], "the limit", limit[0], 0)
	})
}

func (r *rig) oneCourseByHandler() {
	r.reset(2, 50, 25_000)
	var ours, handler []float64
	r.withDaemon(func(*harness.Process) { ours = r.courseWindows(0, 50) })
	for _, key := range courseKeys(1, 5) {
		handler = append(handler, r.handler(key, "on"))
	}
	r.report.faster("One course, 25,000 rules, median", median(ours), median(handler), 100)
}

func (r *rig) millionRules() {
	var medians, clean, drifted []float64
	for _, rules := range []int{0, 100_000, 1_000_000} {
		r.reset(1, courseSamples, rules)
		r.withDaemon(func(*harness.Process) { medians = append(medians, median(r.courseWindows(0, courseSamples))) })
		verify := func(status int) float64 {
			cmd := r.Command("verify")
			cmd.Stdout = io.Discard
			return timed(func() { harness.Spawn(r.T, cmd).WantExit(status) })
		}
		drifted = append(drifted, verify(min(rules, 1)))
		r.Save("Filler", "on")
		clean = append(clean, verify(0))
	}
	r.report.within("One course, 1,000,000 rules, median", medians[2], "an empty site", medians[0], 1.5)
	r.report.within("verify, 1,000,000 roles in place", clean[2], "10 × 100,000 roles", 10*clean[1], 1.25)
	r.report.within("verify, 1,000,000 roles drifted", drifted[2], "10 × 100,000 roles", 10*drifted[1], 1.25)
}

var directions = []struct{ name, setting string }{{"forward", "on"}, {"rollback", "off"}}

// orgRuns returns the median seconds in each direction. Every forward run lands in empty authz tables.
func (r *rig) orgRuns(courses, rounds int) (ours, limit [2]float64) {
	var oursSamples, limitSamples [2][]float64
	for range rounds {
		var counts [2][]string
		r.reset(1, courses, 0)
		for i, d := range directions {
			limitSamples[i], counts[i] = append(limitSamples[i], r.limit(d.name, 0, "O0")...), r.rowCounts()
			r.Exec("CHECKPOINT")
		}
		r.reset(1, courses, 0)
		r.withDaemon(func(*harness.Process) {
			for i, d := range directions {
				oursSamples[i] = append(oursSamples[i], r.window("O0", d.setting))
				r.wantRowCounts(counts[i])
				r.Settle()
				r.Exec("CHECKPOINT")
			}
		})
	}
	for i := range directions {
		ours[i], limit[i] = median(oursSamples[i]), median(limitSamples[i])
	}
	return ours, limit
}

func (r *rig) smallOrg() {
	ours, limit := r.orgRuns(400, 5)
	r.reset(1, 400, 0)
	for i, d := range directions {
		r.report.within("Org of 2,000 roles, "+d.name, ours[i], "the limit", limit[i], 0)
		r.report.faster("Org of 2,000 roles, "+d.name, ours[i], r.handler("O0", d.setting), 200)
	}
}

func (r *rig) largeOrg(courses, rounds int) {
	ours, limit := r.orgRuns(courses, rounds)
	for i, d := range directions {
		r.report.within(fmt.Sprintf("Org of %d,000 roles, %s", courses*5/1000, d.name), ours[i], "the limit", limit[i], 1.5)
	}
}

func (r *rig) backlog() {
	var keys []string
	for i := range 5000 {
		keys = append(keys, courseKey(i%50, i/50))
	}
	var ours, limit []float64
	for range 3 {
		r.reset(50, 100, 0)
		limit = append(limit, timed(func() { r.limit("forward", 0, keys...) }))
		counts := r.rowCounts()

		r.reset(50, 100, 0)
		r.freshSlot()
		for _, key := range keys {
			r.Save(key, "on")
		}
		started := r.Text("SELECT clock_timestamp()")
		daemon := r.StartDaemon("--enable-automatic-migration")
		for !r.Holds("(SELECT count(*) = 5000 FROM cdcwatch.journal)") && !daemon.Exited() {
			time.Sleep(time.Second / 2)
		}
		ours = append(ours, r.number(r.Text("SELECT extract(epoch FROM max(pg_xact_commit_timestamp(xmin)) - $1::timestamptz) FROM cdcwatch.journal", started)))
		r.stop(daemon)
		r.wantRowCounts(counts)
	}
	r.report.within("Backlog of 5,000 courses in 50 orgs", median(ours), "the limit × 5,000", median(limit), 2)
}

// neighbours saves courses of another org, and grants through Django, while a large org moves.
func (r *rig) neighbours() {
	r.reset(2, 5000, 0)
	r.Exec("ALTER ROLE postgres SET deadlock_timeout = '1ms'") // so that every wait is logged
	django := r.Django("1.35.0")
	django.Call("grant", "user1", "course_auditor", courseKey(0, 0))
	r.Exec("ALTER ROLE postgres RESET deadlock_timeout")
	r.withDaemon(func(*harness.Process) {
		logged := len(r.Server.Log())
		var windows []float64
		var grants int
		whileRunning(r.T.Context(), func() error {
			grants++
			_, err := django.Try("grant", fmt.Sprint("user", grants+1), "course_auditor", courseKey(0, grants))
			return err
		}, r.T, func() {
			r.Save("O0", "on")
			r.AwaitRun("O0", "running")
			for n := 0; ; n++ {
				seconds := r.window(courseKey(1, n), "on")
				if !r.Holds("EXISTS (SELECT FROM " + harness.RunTable + " WHERE scope_key = 'O0' AND status = 'running')") {
					break
				}
				windows = append(windows, seconds)
			}
		})
		r.Want("SELECT status FROM "+harness.RunTable+" WHERE scope_key = 'O0'", "completed")
		r.report.fact("Courses of another org, during an org of 25,000 roles", fmt.Sprintf("%d finished meanwhile; median %s, slowest %s",
			len(windows), printable.Seconds(median(windows)), printable.Seconds(slices.Max(windows))), "no waiting", len(windows) > 1)
		longest := 0.001
		for _, wait := range regexp.MustCompile(`acquired .* after ([\d.]+) ms`).FindAllStringSubmatch(r.Server.Log()[logged:], -1) {
			longest = max(longest, r.number(wait[1])/1000)
		}
		r.report.fact("Django grants in that org, during its run", fmt.Sprintf("%d grants; no lock wait above %s", grants, printable.Seconds(longest)), "", true)
	})
}

// whileRunning repeats load in the background for as long as measure takes.
func whileRunning(ctx context.Context, load func() error, t testing.TB, measure func()) {
	ctx, cancel := context.WithCancel(ctx)
	var background sync.WaitGroup
	defer background.Wait()
	defer cancel()
	background.Go(func() {
		for ctx.Err() == nil {
			if err := load(); err != nil {
				t.Error(err)
				return
			}
		}
	})
	measure()
}

func (r *rig) otherFlags() {
	r.reset(1, 1, 0)
	r.freshSlot()
	r.Exec("SELECT pg_copy_logical_replication_slot('cdcwatch', 'reader')")
	r.Exec(`SET LOCAL session_replication_role = replica; INSERT INTO ` + scope.Course.OverrideTable() + ` (change_date, waffle_flag, course_id, enabled, override_choice, note)
		SELECT now(), 'studio.other', 'course-v1:O0+C' || n || '+1', true, 'on', '' FROM generate_series(1, 1000000) AS n`)
	end := r.LSN()
	r.Exec("CHECKPOINT")
	reader := timed(func() {
		harness.Spawn(r.T, exec.CommandContext(r.T.Context(), harness.Binaries.Path("pg_recvlogical"), "--dbname", r.URL, "--slot=reader", "--start", "--no-loop",
			"--endpos", end, "--file=/dev/null", "--fsync-interval=0", "-o", "proto_version=1", "-o", "publication_names=cdcwatch")).WantExit(0)
	})
	var daemon *harness.Process
	ours := timed(func() {
		for daemon = r.Daemon(); !r.SlotPassed(end); {
			time.Sleep(5 * pause)
		}
	})
	daemon.AwaitMetric(`cdcwatch_inserts_total{decision="other_flag"}`, 1e6)
	r.stop(daemon)
	r.Exec("SELECT pg_drop_replication_slot('reader')")
	r.report.within("1,000,000 overrides of other flags", ours, "pg_recvlogical", reader, 1.5)
}

func (r *rig) idle() {
	r.reset(1, 100, 0)
	r.Exec("CREATE TABLE IF NOT EXISTS noise (n integer)")
	r.withDaemon(func(daemon *harness.Process) {
		ticks := func() float64 { // hundredths of a second
			stat := strings.Fields(r.procFile(daemon, "stat"))
			return r.number(stat[13]) + r.number(stat[14])
		}
		const seconds = 15
		percent := func() float64 {
			before := ticks()
			time.Sleep(seconds * time.Second)
			return (ticks() - before) / seconds
		}
		quiet := percent()
		r.report.fact("Idle CPU, quiet database", fmt.Sprintf("%.1f%% of a core", quiet), "near zero (2%)", quiet <= 2)
		whileRunning(r.T.Context(), func() error { _, err := r.Pool.Exec(r.T.Context(), "INSERT INTO noise VALUES (1)"); return err }, r.T, func() {
			busy := percent()
			rate := r.number(r.Text("SELECT count(*) FROM noise")) / seconds
			r.report.fact(fmt.Sprintf("Idle CPU, beside %.0f commits a second", rate), fmt.Sprintf("%.1f%% of a core", busy), "near zero (2%)", busy <= 2)
			var windows []float64
			for _, key := range courseKeys(0, 30) {
				time.Sleep(time.Second / 2) // long enough for the daemon to go back to reading in batches
				windows = append(windows, r.window(key, "on"))
			}
			r.report.fact("One course on that busy database, median", printable.Seconds(median(windows)), "", true)
		})
	})
}
