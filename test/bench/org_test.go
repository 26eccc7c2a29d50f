//go:build interop

package bench

import (
	"fmt"
	"time"

	"cdcwatch/test/harness"
)

// orgResults is each contender's figures, by direction.
type orgResults struct{ limit, daemon, switched [2]felt }

func orgOf(roles int) shape { return shape{orgs: 1, courses: scaled(roles) / perCourse} }

func orgWork(s shape, d direction) string {
	return "Org of " + thousands(s.roles()) + " roles, " + d.name
}

// thereAndBack adds a sample in each direction. The tables must end up with the counts that are given, or that are left in counts.
func (r *rig) thereAndBack(turn way, samples *[2][]felt, counts *[2][]string) {
	for i, d := range directions {
		r.dephase()
		samples[i] = append(samples[i], r.watch(turn, "O0", d, 0, r.peopled.courses-1))
		if counts[i] == nil {
			counts[i] = r.rowCounts()
		}
		r.wantRowCounts(counts[i])
		r.rest()
	}
}

// orgRuns takes turns among the contenders, since the machine's speed drifts. Every forward run lands in empty authz tables.
func (r *rig) orgRuns(roles, repeats int) orgResults {
	if results, done := r.orgs[roles]; done {
		return results
	}
	var limit, daemon, switched [2][]felt
	var counts [2][]string
	for range rounds(repeats) {
		r.reset(orgOf(roles))
		r.thereAndBack(r.byLimit, &limit, &counts)
		r.reset(orgOf(roles))
		r.withDaemon(func(*harness.Process) { r.thereAndBack(r.byDaemon, &daemon, &counts) })
		r.reset(orgOf(roles))
		r.thereAndBack(r.bySwitch, &switched, &counts)
	}
	var results orgResults
	for i := range directions {
		results.limit[i], results.daemon[i], results.switched[i] = typical(limit[i]), typical(daemon[i]), typical(switched[i])
	}
	r.orgs[roles] = results
	return results
}

func (r *rig) reportOrg(roles, repeats int, target float64) orgResults {
	results := r.orgRuns(roles, repeats)
	for i, d := range directions {
		work := orgWork(orgOf(roles), d)
		r.report.within(work+", the daemon", results.daemon[i].work, "the limit", results.limit[i].work, target)
		r.report.within(work+", `switch`", results.switched[i].work, "the limit", results.limit[i].work, target)
		r.report.ours(work, results.switched[i], results.daemon[i])
	}
	return results
}

func (r *rig) smallOrg() { r.reportOrg(2000, 5, 0) }

func (r *rig) largeOrg(roles, repeats int) {
	results := r.reportOrg(roles, repeats, harness.ByEngine(1.3, 2))
	r.report.memory("Org of "+thousands(orgOf(roles).roles())+" roles, memory of `switch`", max(results.switched[0].mib, results.switched[1].mib))
}

func (r *rig) smallOrgByHandler() {
	results, s := r.orgRuns(2000, 5), orgOf(2000)
	r.reset(s)
	for i, d := range directions {
		handler, work, target := r.watch(r.byHandler, "O0", d, 0, s.courses-1), orgWork(s, d), harness.ByEngine(200.0, 100)
		r.report.faster(work+", the daemon", results.daemon[i].work, handler.work, target)
		r.report.faster(work+", `switch`", results.switched[i].work, handler.work, target)
		r.report.felt(work, "the handler", handler, "")
	}
}

func backlogSite() (s shape, keys []string) {
	s = shape{orgs: max(50 / *scale, 2), courses: 100}
	for i := range s.orgs * s.courses {
		keys = append(keys, courseKey(i%s.orgs, i/s.orgs))
	}
	return s, keys
}

// workOff times a daemon from its start until it has settled and cleared up an override for each key.
func (r *rig) workOff(s shape, keys []string) float64 {
	r.reset(s)
	r.freshSlot()
	for _, key := range keys {
		r.Save(key, "on")
	}
	r.rest()
	began := time.Now()
	daemon := r.StartDaemon("--enable-automatic-migration")
	isDone := "(SELECT count(*) FROM cdcwatch.journal) = " + fmt.Sprint(len(keys)) + " AND NOT EXISTS (SELECT FROM cdcwatch.clear_ups)"
	for !r.Holds(isDone) && !daemon.Exited() && time.Since(began) < harness.Patience {
		time.Sleep(pause + time.Since(began)/100)
	}
	defer r.stop(daemon)
	return time.Since(began).Seconds()
}

func (r *rig) backlog() {
	s, keys := backlogSite()
	for round := range rounds(3) {
		r.reset(s)
		limit := timed(func() { r.limit(forward, 0, keys...) })
		counts := r.rowCounts()
		ours := r.workOff(s, keys)
		r.wantRowCounts(counts)
		r.report.within(fmt.Sprintf("Backlog of %s courses in %d orgs, run %d", thousands(len(keys)), s.orgs, round+1), ours, "the limit × "+thousands(len(keys)), limit, 2)
	}
}
