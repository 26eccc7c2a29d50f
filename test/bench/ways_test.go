//go:build interop

package bench

import (
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"cdcwatch/internal/scope"
	"cdcwatch/test/harness"
)

type direction struct{ name, setting string }

var (
	forward    = direction{"forward", "on"}
	directions = []direction{forward, {"rollback", "off"}}
)

// felt is what one turn of the flag was like. Times are in seconds.
type felt struct {
	// work is how long the roles took to move, both halves together, and admin how long the person who turned the flag waited.
	work, admin    float64
	denied         float64
	checks, denies int
	// cutOver is how long the daemon took until access had changed.
	cutOver, mib float64
}

// way turns a scope's flag, and returns once its roles have moved.
type way func(key string, d direction) felt

func (r *rig) byLimit(key string, d direction) felt { return felt{work: r.limit(d, 0, key)[0]} }

func (r *rig) bySwitch(key string, d direction) felt {
	seconds, mib := r.command(0, "switch", d.setting, key, "--yes")
	return felt{work: seconds, admin: seconds, mib: mib}
}

func (r *rig) byDaemon(key string, d direction) felt {
	admin := r.number(r.django.Call("save", key, d.setting))
	target, _ := scope.Parse(key)
	cutOver := r.untilSettled(key, r.Text("SELECT max(id) FROM "+target.Type.OverrideTable()))
	return felt{admin: admin, cutOver: cutOver, work: cutOver + timed(r.AwaitClearUps)}
}

func (r *rig) byHandler(key string, d direction) felt {
	r.django.Call("use_handler", "on")
	defer r.django.Call("use_handler", "off")
	r.django.Call("allowed", "user0", "courses.view_course", courseKey(0, 0)) // a worker has its policy loaded
	seconds := r.number(r.django.Call("save", key, d.setting))
	r.Want("SELECT status FROM "+harness.RunTable+" ORDER BY id DESC LIMIT 1", "completed")
	return felt{work: seconds, admin: seconds}
}

// watch turns a flag while a reader checks every few milliseconds, in one snapshot, that the system which the
// flag names has the role of the last person in one of the scope's courses. The limit runs beside the same reader.
func (r *rig) watch(turn way, key string, d direction, org, course int) felt {
	target, _ := scope.Parse(key)
	person := (org*r.peopled.courses+course+1)*perCourse - 1
	allowed := fmt.Sprintf(`CASE WHEN (SELECT enabled AND override_choice = 'on' FROM %s WHERE %s = '%s' ORDER BY change_date DESC, id DESC LIMIT 1)
		THEN EXISTS (SELECT 1 FROM openedx_authz_extendedcasbinrule JOIN casbin_rule ON casbin_rule.id = casbin_rule_id
			WHERE casbin_rule_key = 'g,user^user%d,role^course_staff,course-v1^%s,')
		ELSE EXISTS (SELECT 1 FROM student_courseaccessrole WHERE user_id = %d AND course_id = '%[5]s') END`,
		target.Type.OverrideTable(), target.Type.KeyColumn(), key, person, courseKey(org, course), person+1)
	var f, seen felt
	began := time.Now()
	r.during(func() { f = turn(key, d) }, func() error {
		var denies int64
		var err error
		seconds := timed(func() {
			denies, err = r.count("SELECT CASE WHEN " + allowed + " THEN 0 ELSE 1 END")
			time.Sleep(min(time.Millisecond+time.Since(began)/200, pause))
		})
		seen.checks, seen.denies, seen.denied = seen.checks+1, seen.denies+int(denies), seen.denied+float64(denies)*seconds
		return err
	})
	f.checks, f.denies, f.denied = seen.checks, seen.denies, seen.denied
	return f
}

// count reads one number, and is safe to call in the background.
func (r *rig) count(query string) (n int64, err error) {
	if harness.OnPostgres {
		err = r.Pool.QueryRow(r.T.Context(), query, pgx.QueryExecModeCacheStatement).Scan(&n)
	} else {
		err = r.DB.QueryRowContext(r.T.Context(), query).Scan(&n)
	}
	return n, err
}

// typical takes the median of each time, the worst of memory, and the sum of the checks.
func typical(samples []felt) (f felt) {
	var work, admin, denied, cutOver []float64
	for _, s := range samples {
		work, admin, denied, cutOver = append(work, s.work), append(admin, s.admin), append(denied, s.denied), append(cutOver, s.cutOver)
		f.checks, f.denies, f.mib = f.checks+s.checks, f.denies+s.denies, max(f.mib, s.mib)
	}
	f.work, f.admin, f.denied, f.cutOver = median(work), median(admin), median(denied), median(cutOver)
	return f
}
