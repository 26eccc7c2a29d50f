//go:build interop

package bench

import (
	"fmt"
	"maps"
	"math"
	"net/http"
	"slices"
	"strings"
	"time"

	"cdcwatch/internal/printable"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
	"cdcwatch/test/harness"
)

// linear is the most that ten times the site may cost, as a multiple of ten times the cost.
const linear = 1.25

// cost is what some work took of the machine.
type cost struct{ seconds, rowsRead, mib float64 }

// costs is by the name of the work.
type costs map[string]cost

// rowsRead counts what the server has fetched from tables so far. PostgreSQL reports a session's count when that ends.
func (r *rig) rowsRead() float64 {
	r.AwaitNoSessions()
	if harness.OnPostgres {
		return r.number(r.Text(`SELECT (SELECT sum(seq_tup_read) FROM pg_stat_user_tables) + (SELECT sum(idx_tup_read) FROM pg_stat_user_indexes)`))
	}
	var sum float64
	for _, row := range r.Rows("SHOW GLOBAL STATUS LIKE 'Handler_read%'") {
		sum += r.number(row[1])
	}
	return sum
}

func (r *rig) costOf(work func() (seconds, mib float64)) (c cost) {
	before := r.rowsRead()
	c.seconds, c.mib = work()
	c.rowsRead = r.rowsRead() - before
	return c
}

// addCommands runs command lines in turn.
func (r *rig) addCommands(to costs, lines ...string) costs {
	for _, line := range lines {
		to["`"+line+"`"] = r.costOf(func() (float64, float64) { return r.command(0, strings.Fields(line)...) })
	}
	return to
}

// addDaemon times a daemon from its start until it is done. It serves its page meanwhile.
func (r *rig) addDaemon(to costs, work string, isDone func(*harness.Process) bool) costs {
	r.freshSlot()
	r.rest()
	to["the daemon "+work] = r.costOf(func() (seconds, mib float64) {
		var daemon *harness.Process
		seconds = timed(func() {
			daemon = r.Daemon()
			harness.Eventually(r.T, "the daemon's work", func() bool {
				time.Sleep(5 * pause)
				return isDone(daemon)
			})
		})
		defer r.stop(daemon)
		return seconds, peakMiB(daemon)
	})
	return to
}

// hasCounted also asks for the page, which reads the site again.
func hasCounted(daemon *harness.Process) bool {
	status, _ := daemon.Get("/")
	return status == http.StatusOK && !math.IsNaN(daemon.Metric("cdcwatch_global_flag"))
}

// grows measures a kind of site at a tenth of its size and at its size. In what, each %s takes one of the sizes.
func (r *rig) grows(what string, sizes []int, measure func(sizes ...int) costs) {
	var tenths, whole []int
	var words []any
	for _, size := range sizes {
		size = max(size / *scale, 10)
		tenths, whole, words = append(tenths, size/10), append(whole, size), append(words, thousands(size))
	}
	if !harness.OnPostgres { // a rollout fills empty tables faster than their statistics follow
		r.Exec("SET GLOBAL innodb_stats_auto_recalc = 0")
		defer r.Exec("SET GLOBAL innodb_stats_auto_recalc = 1")
	}
	small, large := measure(tenths...), measure(whole...)
	for _, work := range slices.Sorted(maps.Keys(large)) {
		a, b := small[work], large[work]
		result := fmt.Sprintf("%s and %s rows: **%.1f×** and **%.1f×** those of a tenth the size; %.0f MiB",
			printable.Seconds(b.seconds), thousands(int(b.rowsRead)), b.seconds/a.seconds, b.rowsRead/a.rowsRead, b.mib)
		r.report.fact(fmt.Sprintf(what, words...)+": "+work, result, fmt.Sprintf("%g×, 64 MiB", 10*linear),
			max(b.seconds/a.seconds, b.rowsRead/a.rowsRead) <= 10*linear && b.mib <= 64)
	}
}

// saveMany saves an override for each key that a query lists as saved_key.
func (r *rig) saveMany(level scope.Type, setting, keys string) {
	r.load(`INSERT INTO %s (change_date, waffle_flag, %s, enabled, override_choice, note) SELECT now(), '%s', saved_key, true, '%s', '' FROM (%s) AS listed`,
		level.OverrideTable(), level.KeyColumn(), transition.FlagName, setting, keys)
}

// saveOld is saveMany for overrides from before cdcwatch was set up.
func (r *rig) saveOld(level scope.Type, setting, keys string) {
	r.saveMany(level, setting, keys)
	r.Exec("DELETE FROM cdcwatch.installation")
	r.Setup()
}

const (
	everyCourse = "SELECT id AS saved_key FROM course_overviews_courseoverview"
	everyOrg    = "SELECT DISTINCT org AS saved_key FROM course_overviews_courseoverview"
)

// hasSettled counts the rows only near the end, since its own reads count too.
func (r *rig) hasSettled(*harness.Process) bool {
	saves := scope.Org.OverrideTable()
	return r.Holds("(SELECT max(override_id) FROM cdcwatch.journal WHERE scope_type = 'org') = (SELECT max(id) FROM "+saves+")") &&
		r.Holds("(SELECT count(*) FROM cdcwatch.journal WHERE scope_type = 'org') = (SELECT count(*) FROM "+saves+") AND NOT EXISTS (SELECT FROM cdcwatch.clear_ups)")
}

func (r *rig) growthWithAFormerMember() {
	r.grows("One user added to %s courses and removed", []int{2000}, func(n ...int) costs {
		r.reset(shape{orgs: 1, courses: n[0]})
		for _, action := range []string{"created", "deleted"} {
			r.load(`INSERT INTO student_courseaccessrolehistory (user_id, org, course_id, role, action_type, created, modified)
				SELECT 1, org, id, 'instructor', '%s', now(), now() FROM course_overviews_courseoverview`, action)
		}
		return r.addCommands(costs{}, "rollout --yes", "status", "rollout --back --yes")
	})
}

func (r *rig) tinyOrgs(count int) {
	r.reset(shape{orgs: count, courses: 1})
	r.load(`INSERT INTO student_courseaccessrole (user_id, org, course_id, role) SELECT 1, org, '', 'instructor' FROM course_overviews_courseoverview`)
}

func (r *rig) growthWithTinyOrgs() {
	r.grows("%s tiny orgs", []int{5000}, func(n ...int) costs {
		r.tinyOrgs(n[0])
		return r.addCommands(costs{}, "rollout --yes", "status")
	})
	r.grows("%s tiny orgs", []int{1000}, func(n ...int) costs {
		r.tinyOrgs(n[0])
		r.saveMany(scope.Org, "on", everyOrg)
		return r.addDaemon(costs{}, "follows a save for each", r.hasSettled)
	})
}

func (r *rig) growthWithForceOffs() {
	r.grows("%s orgs beside %s Force Offs", []int{100, 20_000}, func(n ...int) costs {
		build := func() {
			r.tinyOrgs(n[0])
			r.saveOld(scope.Course, "off", fmt.Sprintf("SELECT concat('course-v1:Held+C', n, '+1') AS saved_key FROM generate_series(1, %d) AS n", n[1]))
		}
		build()
		found := r.addCommands(costs{}, "rollout --yes")
		build()
		r.saveMany(scope.Org, "on", everyOrg)
		return r.addDaemon(found, "follows a save for each", r.hasSettled)
	})
}

func (r *rig) growthWithStaleRows() {
	r.grows("Stale rows in %s orgs", []int{500}, func(n ...int) costs {
		r.tinyOrgs(n[0])
		r.command(0, "rollout", "--yes")
		// A copy of each org-wide role, whose rule is then revoked.
		r.load(`INSERT INTO student_courseaccessrole (user_id, org, course_id, role) SELECT 1, org, '', 'instructor' FROM course_overviews_courseoverview;
			INSERT INTO openedx_authz_roleassignmentaudit (subject, role, scope, operation, actor_id, timestamp)
			SELECT v0, v1, v2, 'deleted', 1, now() FROM casbin_rule WHERE ptype = 'g' AND v1 = 'role^course_admin';
			DELETE FROM openedx_authz_extendedcasbinrule WHERE casbin_rule_key LIKE '%%course_admin%%';
			DELETE FROM casbin_rule WHERE ptype = 'g' AND v1 = 'role^course_admin'`)
		found := r.addDaemon(r.addCommands(costs{}, "status"), "counts them", hasCounted)
		r.addCommands(found, "reconcile --stale=delete --yes")
		r.Want("SELECT count(*) FROM casbin_rule WHERE ptype = 'g' AND v1 = 'role^course_admin'", "0")
		return found
	})
}

func (r *rig) growthWithPilots() {
	r.grows("%s org-wide staff and %s pilot courses", []int{500, 5000}, func(n ...int) costs {
		r.reset(shape{orgs: 1, courses: n[1]})
		r.command(0, "rollout", "--yes")
		r.truncate(scope.Org.OverrideTable(), "cdcwatch.journal")
		r.saveOld(scope.Course, "on", everyCourse)
		r.load(`INSERT INTO student_courseaccessrole (user_id, org, course_id, role) SELECT id, 'O0', '', 'instructor' FROM auth_user WHERE id <= %d`, n[0])
		found := r.addDaemon(r.addCommands(costs{}, "status", "verify"), "counts them", hasCounted)
		return r.addCommands(found, "rollout --dry-run", "rollout --yes", "rollout --back --yes")
	})
}

func (r *rig) growthWithOverrides() {
	r.grows("%s overrides", []int{50_000}, func(n ...int) costs {
		r.reset(shape{orgs: 10, courses: max(n[0]/10, 1), people: max(n[0]/4, perCourse)})
		r.saveOld(scope.Course, "off", everyCourse)
		return r.addDaemon(r.addCommands(costs{}, "status", "verify"), "counts them", hasCounted)
	})
}
