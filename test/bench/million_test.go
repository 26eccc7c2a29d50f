//go:build interop

package bench

import (
	"fmt"
	"os"
	"path/filepath"

	"cdcwatch/internal/scope"
	"cdcwatch/test/harness"
)

// siteResults is the seconds, or MiB, of each thing that is done to a whole site.
type siteResults struct {
	shape
	switchAll, switchMiB, inPlace, drifted, verifyMiB, course float64
	planning, planningMiB, rollout, rolloutMiB                float64
}

// wholeSite moves a large site, and measures the rest on the rules that this makes.
func (r *rig) wholeSite() {
	r.reset(shape{orgs: 1, courses: r.courseSamples()})
	var empty float64
	r.withDaemon(func(*harness.Process) { empty = median(r.courseWindows(0)) })
	small := r.switchAll(20, false)
	large := r.switchAll(200, true)
	r.rollOut(&large)

	size, tenfold := thousands(large.roles()), "10 × "+thousands(small.roles())+" roles"
	r.report.within(fmt.Sprintf("`switch on --all`, %s roles in %d orgs", size, large.orgs), large.switchAll, tenfold, 10*small.switchAll, 1.25)
	r.report.memory("`switch on --all`, "+size+" roles, memory", large.switchMiB)
	r.report.within(fmt.Sprintf("`rollout`, %s roles in %d orgs", size, large.orgs), large.rollout, "`switch on --all`", large.switchAll, 0)
	r.report.memory("`rollout`, "+size+" roles, memory", large.rolloutMiB)
	r.report.within("`rollout --dry-run`, "+size+" roles", large.planning, "`switch on --all`", large.switchAll, 0.33)
	r.report.memory("`rollout --dry-run`, "+size+" roles, memory", large.planningMiB)
	r.report.within("One course, "+size+" rules, median", large.course, "an empty site", empty, 1.5)
	if !r.streams() {
		r.report.under("One course, "+size+" rules, median", large.course, pollingTarget)
	}
	r.report.within("`verify`, "+size+" roles in place", large.inPlace, tenfold, 10*small.inPlace, 1.25)
	r.report.within("`verify`, "+size+" roles drifted", large.drifted, tenfold, 10*small.drifted, 1.25)
	r.report.memory("`verify`, "+size+" roles drifted, memory", large.verifyMiB)
}

func (r *rig) switchAll(orgs int, withCourses bool) siteResults {
	s := siteResults{shape: shape{orgs: orgs, courses: max(1000 / *scale, 1)}}
	s.people = s.roles() / 20
	r.reset(s.shape)
	s.switchAll, s.switchMiB = r.command(0, "switch", "on", "--all", "--yes")
	r.Want("SELECT count(*) FROM casbin_rule WHERE ptype = 'g'", fmt.Sprint(s.roles()))
	r.truncate("student_courseaccessrole") // dead rows
	r.rest()
	s.inPlace = r.medianTime("verify")

	if withCourses {
		r.load(`INSERT INTO auth_user (id, username, password) SELECT %[1]d + n, concat('late', n), '!' FROM generate_series(1, %[2]d) AS n;
			INSERT INTO student_courseaccessrole (user_id, org, course_id, role)
			SELECT %[1]d + n, 'O%[3]d', concat('course-v1:O%[3]d+C', (n - 1) // 5, '+1'), 'staff' FROM generate_series(1, %[2]d) AS n;
			INSERT INTO course_overviews_courseoverview (id, org) SELECT DISTINCT course_id, org FROM student_courseaccessrole`, s.people, r.courseSamples()*perCourse, orgs)
		r.peopled = shape{}
		r.withDaemon(func(*harness.Process) { s.course = median(r.courseWindows(orgs)) })
	}

	r.truncate(scope.Org.OverrideTable())
	s.drifted, s.verifyMiB = r.command(1, "verify")
	return s
}

// accessList lists a site of a million roles, before its rollout.
func (r *rig) accessList() {
	s := shape{orgs: max(200 / *scale, 1), courses: 1000}
	s.people = s.roles() / 20
	r.reset(s)
	size := thousands(s.roles()) + " roles"
	planning, _ := r.command(0, "rollout", "--dry-run")
	listing, listingMiB := r.command(0, "access", "--csv")
	r.report.within("`access --csv`, "+size, listing, "`rollout --dry-run`", planning, 1)
	r.report.memory("`access --csv`, "+size+", memory", listingMiB)

	file, err := os.Create(filepath.Join(r.T.TempDir(), "before.csv"))
	harness.Must(r.T, err)
	defer file.Close()
	export := r.Command("access", "--csv")
	export.Stdout = file
	harness.Must(r.T, export.Run())
	comparing, comparingMiB := r.command(0, "access", "--compare", file.Name())
	r.report.within("`access --compare`, "+size, comparing, "`rollout --dry-run`", planning, 0)
	r.report.memory("`access --compare`, "+size+", memory", comparingMiB)
	r.report.under("`access --user`, "+size, r.medianTime("access", "--user", "user7"), 1)
	r.report.under("`access COURSE`, "+size, r.medianTime("access", courseKey(0, 7)), 1)
}

// rollOut moves the same site again, with one command that also plans and verifies.
func (r *rig) rollOut(s *siteResults) {
	r.reset(s.shape)
	s.planning, s.planningMiB = r.command(0, "rollout", "--dry-run")
	s.rollout, s.rolloutMiB = r.command(0, "rollout", "--yes")
	r.Want("SELECT count(*) FROM casbin_rule WHERE ptype = 'g'", fmt.Sprint(s.roles()))
}

func (r *rig) medianTime(args ...string) float64 {
	times := make([]float64, rounds(5))
	for i := range times {
		times[i], _ = r.command(0, args...)
	}
	return median(times)
}
