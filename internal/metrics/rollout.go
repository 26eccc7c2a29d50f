package metrics

import (
	"math"
	"sync/atomic"
	"unicode/utf8"

	"github.com/prometheus/client_golang/prometheus"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/status"
)

// listedOrgs bounds the number of series.
const listedOrgs = 100

func describe(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, labels, nil)
}

var (
	lockedOut    = describe("cdcwatch_locked_out_people", "People who hold a role and cannot use it, at the leader's last count; NaN until counted.")
	orgLockedOut = describe("cdcwatch_org_locked_out_people", "People who are locked out, for the 100 largest lock-outs; on the leader only.", "org", "reason")
	keepRevoked  = describe("cdcwatch_people_with_revoked_roles", "People who still have access by a role that was revoked; NaN until counted.")
	drifted      = describe("cdcwatch_drifted_roles", "Roles in the wrong system or in both at the leader's last count; 0 on a standby.")
	gaps         = describe("cdcwatch_access_gaps", "Losses of access that no move can cure, at the leader's last count; 0 on a standby.", "reason")
	siteRoles    = describe("cdcwatch_roles", "Course roles in each system; NaN until this replica has counted them.", "system")
	orgRoles     = describe("cdcwatch_org_roles", "Course roles in each system, for the 100 largest orgs; on the leader only.", "org", "system")
	beforeGlobal = describe("cdcwatch_roles_before_global_flag", "Roles that setting the global flag would strand; NaN until counted.")
	forcedOff    = describe("cdcwatch_forced_off_scopes", "Courses and orgs whose override is Force Off; NaN until counted.")
	globalFlag   = describe("cdcwatch_global_flag", "1 if the global flag is on; NaN until counted.")
	step         = describe("cdcwatch_rollout_step", "What to do next: 1 reconcile, 2 switch the rest, 3 close the access gaps, 4 set the global flag, "+
		"5 clear the org overrides, 6 bring over what is forced off, 7 nothing, 8 clear what keeps roles from moving, "+
		"9 settle the stale roles, 10 mend the roles that cannot move, 11 finish going back; NaN until counted.")
)

// rollout exports the leader's last count. It is swapped whole, so that no scrape sees parts of two.
type rollout struct {
	last atomic.Pointer[status.Rollout]
}

// ShowRollout exports a count.
func (m *Metrics) ShowRollout(r status.Rollout) { m.rollout.last.Store(&r) }

// ForgetRollout is for a replica whose count will go stale.
func (m *Metrics) ForgetRollout() { m.rollout.last.Store(nil) }

func (c *rollout) Describe(out chan<- *prometheus.Desc) {
	out <- orgRoles // these two have no series yet
	out <- orgLockedOut
	prometheus.DescribeByCollect(c, out)
}

func (c *rollout) Collect(out chan<- prometheus.Metric) {
	gauge := func(desc *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
	}
	// unknown is added where a zero would mislead.
	var unknown float64
	r := c.last.Load()
	if r == nil {
		r = &status.Rollout{}
		unknown = math.NaN()
	}
	gauge(lockedOut, float64(r.LockedOut)+unknown)
	gauge(keepRevoked, float64(r.KeepRevoked)+unknown)
	for _, l := range r.LockOuts[:min(len(r.LockOuts), listedOrgs)] {
		if utf8.ValidString(l.Org) {
			gauge(orgLockedOut, float64(l.People), l.Org, string(l.Reason))
		}
	}
	gauge(drifted, float64(r.Drifted))
	for _, reason := range roles.GapReasons() {
		gauge(gaps, float64(r.GapsByReason[reason]), string(reason))
	}
	gauge(siteRoles, float64(r.LegacyRoles)+unknown, string(roles.Legacy))
	gauge(siteRoles, float64(r.AuthzRoles)+unknown, string(roles.Authz))
	gauge(beforeGlobal, float64(r.BeforeGlobalFlag)+unknown)
	gauge(forcedOff, float64(r.ForcedOffCount)+unknown)
	gauge(globalFlag, OneIf(r.GlobalFlag)+unknown)
	gauge(step, float64(r.Stage)+unknown)
	for _, org := range r.Orgs[:min(len(r.Orgs), listedOrgs)] {
		if utf8.ValidString(org.Org) { // as a label must be, and a key in a SQL_ASCII database need not
			gauge(orgRoles, float64(org.LegacyRoles), org.Org, string(roles.Legacy))
			gauge(orgRoles, float64(org.AuthzRoles), org.Org, string(roles.Authz))
		}
	}
}

// OneIf is a condition as a gauge's value.
func OneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
