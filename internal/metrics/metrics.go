// Package metrics defines what the daemon exports. Every series exists from
// start-up, no label holds a scope key, and a scrape reads only memory.
package metrics

import (
	"net/http"
	"runtime"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// Decisions on inserts that never reach the journal.
const (
	OtherFlag = "other_flag"
	Duplicate = "duplicate"
)

// Metrics is one daemon's instruments.
type Metrics struct {
	Inserts                                   *prometheus.CounterVec
	Observed, CaughtUp                        prometheus.Counter
	SlotRecoveries, Reconnects, FlagReverts   prometheus.Counter
	ConfirmedLag, RetainedWAL                 prometheus.Gauge
	RetriesPending, RetriesExhausted, Drifted prometheus.Gauge

	registry          *prometheus.Registry
	runs, rolesMoved  *prometheus.CounterVec
	rolesLeft         *prometheus.CounterVec
	lockOut, duration *prometheus.HistogramVec
}

// New returns the instruments in a registry of their own.
func New(version string) *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	with := promauto.With(registry)
	counters := func(name, help string, labels ...string) *prometheus.CounterVec {
		return with.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	counter := func(name, help string) prometheus.Counter { return counters(name, help).WithLabelValues() }
	gauge := func(name, help string) prometheus.Gauge {
		return with.NewGauge(prometheus.GaugeOpts{Name: name, Help: help})
	}
	seconds := func(name, help string) *prometheus.HistogramVec {
		buckets := []float64{.0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 30, 60, 300, 1800}
		return with.NewHistogramVec(prometheus.HistogramOpts{Name: name, Help: help, Buckets: buckets}, []string{"scope_type"})
	}
	m := &Metrics{
		Inserts:          counters("cdcwatch_inserts_total", "Override inserts handled, by decision.", "decision"),
		Observed:         counter("cdcwatch_observed_inserts_total", "Inserts that called for a run while the opt-in was off."),
		CaughtUp:         counter("cdcwatch_caught_up_inserts_total", "Inserts that the stream missed and the override tables supplied."),
		SlotRecoveries:   counter("cdcwatch_slot_recoveries_total", "Times that a missing or unusable slot was made anew."),
		Reconnects:       counter("cdcwatch_stream_failures_total", "Times that the stream broke or could not be started."),
		FlagReverts:      counter("cdcwatch_flag_reverts_total", "Override rows appended by --on-failure=revert-flag."),
		ConfirmedLag:     gauge("cdcwatch_confirmed_lag_bytes", "WAL between the slot's confirmed position and the server's."),
		RetainedWAL:      gauge("cdcwatch_retained_wal_bytes", "WAL that the slot keeps on the server."),
		RetriesPending:   gauge("cdcwatch_retries_pending", "Scopes waiting for another attempt."),
		RetriesExhausted: gauge("cdcwatch_retries_exhausted", "Scopes with no attempts left, whose flag and roles disagree."),
		Drifted:          gauge("cdcwatch_drifted_roles", "Roles in the wrong system or in both at the leader's last count; 0 on a standby."),

		registry:   registry,
		runs:       counters("cdcwatch_runs_total", "Runs that this daemon ended.", "direction", "scope_type", "status"),
		rolesMoved: counters("cdcwatch_roles_moved_total", "Roles moved.", "direction"),
		rolesLeft:  counters("cdcwatch_roles_left_total", "Roles that a run listed under errors and left in place.", "direction"),
		lockOut:    seconds("cdcwatch_lockout_seconds", "Time from an override's commit until its roles had moved."),
		duration:   seconds("cdcwatch_run_duration_seconds", "Time from a run's start to its terminal record."),
	}
	with.NewGauge(prometheus.GaugeOpts{
		Name: "cdcwatch_build_info", Help: "Always 1; the labels give the build.",
		ConstLabels: prometheus.Labels{"version": version, "goversion": runtime.Version()},
	}).Set(1)
	m.createSeries()
	return m
}

func (m *Metrics) createSeries() {
	for _, decision := range []string{string(transition.Forward), string(transition.Rollback), transition.NoChange, OtherFlag, Duplicate} {
		m.Inserts.WithLabelValues(decision)
	}
	for _, direction := range []transition.Direction{transition.Forward, transition.Rollback} {
		m.rolesMoved.WithLabelValues(string(direction))
		m.rolesLeft.WithLabelValues(string(direction))
		for _, level := range scope.Types() {
			m.lockOut.WithLabelValues(string(level))
			m.duration.WithLabelValues(string(level))
			for _, status := range migrator.TerminalStatuses() {
				m.runs.WithLabelValues(string(direction), string(level), string(status))
			}
		}
	}
}

// Derive exports a gauge whose value is computed at each scrape; value must not block.
func (m *Metrics) Derive(name, help string, value func() float64) {
	m.registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, value))
}

// CountRun counts a run that has ended. Its duration is left out if unknown.
func (m *Metrics) CountRun(run migrator.Result) {
	direction, level := string(run.Direction), string(run.Type)
	moved, stayed := run.Counts()
	m.runs.WithLabelValues(direction, level, string(run.Status)).Inc()
	m.rolesMoved.WithLabelValues(direction).Add(float64(moved))
	m.rolesLeft.WithLabelValues(direction).Add(float64(stayed))
	if run.Took > 0 {
		m.duration.WithLabelValues(level).Observe(run.Took.Seconds())
	}
	if window, known := run.LockOut(); known {
		m.lockOut.WithLabelValues(level).Observe(window.Seconds())
	}
}

// Handler serves the metrics.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}
