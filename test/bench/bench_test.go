//go:build interop

// Package bench measures cdcwatch, openedx-authz's own handler and the limit
// side by side, on one server that syncs every commit to disk.
package bench

import (
	"flag"
	"fmt"
	"testing"

	"cdcwatch/test/harness"
)

var (
	scale     = flag.Int("scale", 1, "divide every size by this, for a smoke run")
	maxRounds = flag.Int("rounds", 21, "repeat no measurement more often than this")
)

func TestMain(m *testing.M) { harness.Main(m) }

func BenchmarkTargets(b *testing.B) {
	r := newRig(b)
	site := r.Site
	for _, work := range []struct {
		name    string
		applies bool
		run     func()
	}{
		{"course", true, r.oneCourse},
		{"course-handler", true, r.oneCourseThreeWays},
		{"org-2000", true, r.smallOrg},
		{"org-handler", true, r.smallOrgByHandler},
		{"org-25000", true, func() { r.largeOrg(25_000, 3) }},
		{"org-250000", true, func() { r.largeOrg(250_000, 1) }},
		{"million", true, r.wholeSite},
		{"access", true, r.accessList},
		{"growth-history", true, r.growthWithAFormerMember},
		{"growth-orgs", true, r.growthWithTinyOrgs},
		{"growth-force-offs", true, r.growthWithForceOffs},
		{"growth-stale", true, r.growthWithStaleRows},
		{"growth-pilots", true, r.growthWithPilots},
		{"growth-overrides", true, r.growthWithOverrides},
		{"release-org", true, r.orgBesideTheRelease},
		{"release-backlog", true, r.backlogBesideTheRelease},
		{"release-million", true, r.siteBesideTheRelease},
		{"release-reloads", true, r.reloadsBesideTheRelease},
		{"reloads", true, r.reloads},
		{"backlog", true, r.backlog},
		{"neighbours", true, r.neighbours},
		{"polling", true, r.polling},
		{"takeover", true, r.takeover},
		{"other-flags", harness.Streaming, r.otherFlags},
		{"idle", harness.Streaming, r.idleStream},
	} {
		if work.applies {
			b.Run(work.name, func(b *testing.B) {
				r.Site = site.For(b)
				if harness.OnPostgres && r.Text("SELECT source FROM cdcwatch.slot") != harness.Source { // an earlier case polled
					r.Setup("--source", harness.Source)
				}
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(timed(work.run), "seconds")
			})
		}
	}
	r.Site = site
	if r.peakMiB > 0 {
		r.report.memory("Daemon memory, peak over all of these", r.peakMiB)
	}
	r.report.write(r.Site)
}

// scaled shrinks a size for a smoke run.
func scaled(size int) int { return max(size / *scale, min(size, 10)) }

func rounds(wanted int) int {
	if *scale > 1 {
		return 1
	}
	return min(wanted, *maxRounds)
}

// thousands writes a number with commas.
func thousands(n int) string {
	if n < 1000 {
		return fmt.Sprint(n)
	}
	return fmt.Sprintf("%s,%03d", thousands(n/1000), n%1000)
}
