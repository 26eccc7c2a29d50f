// Package metrics defines what the daemon exports. Every series but an org's exists
// from start-up, no label holds a course key or a username, and a scrape reads only memory.
package metrics

import (
	"net/http"
	"runtime"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// Decisions on inserts that never reach the journal.
const (
	OtherFlag = "other_flag"
	Duplicate = "duplicate"
)

// Metrics is one daemon's instruments.
type Metrics struct {
	Inserts                                 *prometheus.CounterVec
	Observed, CaughtUp                      prometheus.Counter
	SlotRecoveries, Reconnects, FlagReverts prometheus.Counter
	ConfirmedLag, RetainedWAL               prometheus.Gauge
	RetriesPending, RetriesExhausted        prometheus.Gauge

	registry          *prometheus.Registry
	runs, rolesMoved  *prometheus.CounterVec
	rolesLeft         *prometheus.CounterVec
	lockOut, duration *prometheus.HistogramVec
	source, blocked   *prometheus.GaugeVec
	rollout           rollout

	mu sync.Mutex
	// ofStream is exported only while the source is the stream, so that no panel shows a false zero.
	ofStream []prometheus.Collector
	using    store.Source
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
	gauges := func(name, help string, labels ...string) *prometheus.GaugeVec {
		return with.NewGaugeVec(prometheus.GaugeOpts{Name: name, Help: help}, labels)
	}
	gauge := func(name, help string) prometheus.Gauge { return gauges(name, help).WithLabelValues() }
	var ofStream []prometheus.Collector
	streamCounter := func(name, help string) prometheus.Counter {
		c := prometheus.NewCounter(prometheus.CounterOpts{Name: name, Help: help})
		ofStream = append(ofStream, c)
		return c
	}
	streamGauge := func(name, help string) prometheus.Gauge {
		g := prometheus.NewGauge(prometheus.GaugeOpts{Name: name, Help: help})
		ofStream = append(ofStream, g)
		return g
	}
	seconds := func(name, help string) *prometheus.HistogramVec {
		buckets := []float64{.0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 30, 60, 300, 1800}
		return with.NewHistogramVec(prometheus.HistogramOpts{Name: name, Help: help, Buckets: buckets}, []string{"scope_type"})
	}
	m := &Metrics{
		Inserts:          counters("cdcwatch_inserts_total", "Override inserts handled, by decision.", "decision"),
		Observed:         counter("cdcwatch_observed_inserts_total", "Inserts that called for a run while the opt-in was off."),
		CaughtUp:         streamCounter("cdcwatch_caught_up_inserts_total", "Inserts that the stream missed and the override tables supplied."),
		SlotRecoveries:   streamCounter("cdcwatch_slot_recoveries_total", "Times that a missing or unusable slot was made anew."),
		Reconnects:       streamCounter("cdcwatch_stream_failures_total", "Times that the stream broke or could not be started."),
		FlagReverts:      counter("cdcwatch_flag_reverts_total", "Override rows appended by --on-failure=revert-flag."),
		ConfirmedLag:     streamGauge("cdcwatch_confirmed_lag_bytes", "WAL between the slot's confirmed position and the server's."),
		RetainedWAL:      streamGauge("cdcwatch_retained_wal_bytes", "WAL that the slot keeps on the server."),
		RetriesPending:   gauge("cdcwatch_retries_pending", "Scopes waiting for another attempt."),
		RetriesExhausted: gauge("cdcwatch_retries_exhausted", "Scopes with no attempts left, whose flag and roles disagree."),

		registry:   registry,
		runs:       counters("cdcwatch_runs_total", "Runs that this daemon ended.", "direction", "scope_type", "status"),
		rolesMoved: counters("cdcwatch_roles_moved_total", "Roles moved.", "direction"),
		rolesLeft:  counters("cdcwatch_roles_left_total", "Roles that a run listed under errors and left in place.", "direction"),
		lockOut:    seconds("cdcwatch_lockout_seconds", "Time from an override's commit until its roles had moved."),
		duration:   seconds("cdcwatch_run_duration_seconds", "Time from a run's start to its terminal record."),
		source:     gauges("cdcwatch_source_info", "Always 1; the label says how inserts are found.", "source"),
		blocked:    gauges("cdcwatch_blocked", "1 for the cause, if there is one, that keeps this replica from working.", "cause"),
	}
	m.ofStream = ofStream
	registry.MustRegister(&m.rollout)
	with.NewGauge(prometheus.GaugeOpts{
		Name: "cdcwatch_build_info", Help: "Always 1; the labels give the build.",
		ConstLabels: prometheus.Labels{"version": version, "goversion": runtime.Version()},
	}).Set(1)
	m.createSeries()
	m.ShowBlocked("")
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

// DeriveOfStream is Derive for a gauge that means nothing without a stream. It must come before UseSource.
func (m *Metrics) DeriveOfStream(name, help string, value func() float64) {
	m.ofStream = append(m.ofStream, prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help}, value))
}

// UseSource exports the series that make sense with a source.
func (m *Metrics) UseSource(source store.Source) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if source == m.using {
		return
	}
	m.source.DeleteLabelValues(string(m.using))
	m.source.WithLabelValues(string(source)).Set(1)
	m.using = source
	for _, collector := range m.ofStream {
		m.registry.Unregister(collector)
		if source == store.Streamed {
			m.registry.MustRegister(collector)
		}
	}
}

// ShowBlocked takes the cause that keeps the replica from working, or "".
func (m *Metrics) ShowBlocked(cause store.Kind) {
	for _, kind := range store.BlockingKinds() {
		m.blocked.WithLabelValues(string(kind)).Set(OneIf(kind == cause))
	}
}

// CountRun counts a run that has ended. Its duration is left out if unknown.
func (m *Metrics) CountRun(run migrator.Result) {
	direction := string(run.Direction)
	level := string(run.Type)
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
