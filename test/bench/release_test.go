//go:build interop

package bench

import (
	"flag"
	"fmt"
	"slices"
	"time"

	"cdcwatch/test/harness"
)

var release = flag.String("release", "", "the absolute `path` of the release to compare with")

// bothHalves is the most that a move may take, as a multiple of the release's one commit.
const bothHalves = 1.25

// use picks the binary. Today's has the delay between the halves left out.
func (r *rig) use(binary string) {
	harness.Binary = binary
	r.Env = []string{"CDCWATCH_RECHECK_DELAY=0s"}
	if binary == *release {
		r.Env = []string{"CDCWATCH_RECHECK_DELAY=1h"}
	}
}

// takeTurns measures today's binary and the release on one site, and returns the median of each figure.
// The machine's speed drifts, so neither is always first.
func (r *rig) takeTurns(pairs int, measure func() map[string]float64) (ours, theirs map[string]float64) {
	today := harness.Binary
	defer r.use(today)
	samples := map[string]map[string][]float64{today: {}, *release: {}}
	order := []string{*release, today}
	for range rounds(pairs) {
		for _, binary := range order {
			r.use(binary)
			for name, figure := range measure() {
				samples[binary][name] = append(samples[binary][name], figure)
			}
		}
		slices.Reverse(order)
	}
	ours, theirs = map[string]float64{}, map[string]float64{}
	for name := range samples[today] {
		ours[name], theirs[name] = median(samples[today][name]), median(samples[*release][name])
	}
	return ours, theirs
}

func (r *rig) orgBesideTheRelease() {
	s := orgOf(25_000)
	// One turn's ratio varies by a tenth, which is more than the room under the target.
	ours, theirs := r.takeTurns(21, func() map[string]float64 {
		figures := map[string]float64{}
		r.reset(s)
		r.withDaemon(func(*harness.Process) {
			for _, d := range directions {
				f := r.byDaemon("O0", d)
				figures[d.name+" lock-out"], figures[d.name+" both halves"] = f.cutOver, f.work
				r.rest()
			}
		})
		return figures
	})
	for _, d := range directions {
		r.report.within(orgWork(s, d)+", the daemon's lock-out", ours[d.name+" lock-out"], "the release", theirs[d.name+" lock-out"], 1)
		r.report.within(orgWork(s, d)+", both halves", ours[d.name+" both halves"], "the release", theirs[d.name+" both halves"], bothHalves)
	}
}

func (r *rig) backlogBesideTheRelease() {
	s, keys := backlogSite()
	ours, theirs := r.takeTurns(3, func() map[string]float64 { return map[string]float64{"": r.workOff(s, keys)} })
	r.report.within(fmt.Sprintf("Backlog of %s courses, both halves", thousands(len(keys))), ours[""], "the release", theirs[""], bothHalves)
}

func (r *rig) siteBesideTheRelease() {
	s := shape{orgs: max(200 / *scale, 1), courses: 1000}
	s.people = s.roles() / 20
	ours, theirs := r.takeTurns(1, func() map[string]float64 {
		r.reset(s)
		seconds, mib := r.command(0, "rollout", "--yes")
		r.Want("SELECT count(*) FROM student_courseaccessrole", "0")
		return map[string]float64{"seconds": seconds, "MiB": mib}
	})
	work := "`rollout`, " + thousands(s.roles()) + " roles"
	r.report.within(work+", both halves", ours["seconds"], "the release", theirs["seconds"], bothHalves)
	r.report.memory(work+", memory with both halves", ours["MiB"])
}

// reloadsBesideTheRelease counts the changes of the policy's version, each of which makes a worker reload.
func (r *rig) reloadsBesideTheRelease() {
	s := shape{orgs: 100, courses: max(100 / *scale, 1)}
	s.people = s.roles() / 20
	ours, theirs := r.takeTurns(1, func() map[string]float64 {
		figures := map[string]float64{}
		r.reset(s)
		for _, back := range []string{"--back=false", "--back=true"} {
			figures[back] = float64(r.versionsDuring(func() { r.command(0, "rollout", back, "--yes") }))
		}
		return figures
	})
	for back, name := range map[string]string{"--back=false": "`rollout`", "--back=true": "`rollout --back`"} {
		r.report.fact(fmt.Sprintf("Reloads for %s, %s roles in %d orgs", name, thousands(s.roles()), s.orgs),
			fmt.Sprint(ours[back]), fmt.Sprint("the release's ", theirs[back]), ours[back] <= theirs[back])
	}
}

func (r *rig) versionsDuring(move func()) int {
	const version = "SELECT version FROM openedx_authz_policycachecontrol"
	seen := map[string]bool{r.Text(version): true}
	r.during(move, func() error {
		seen[r.Text(version)] = true
		time.Sleep(pause / 4)
		return nil
	})
	seen[r.Text(version)] = true
	return len(seen) - 1
}
