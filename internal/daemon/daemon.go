// Package daemon joins the parts: it leads when it can get the lock, finds
// inserts by stream or by polling, settles them, and heals what went wrong.
package daemon

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"cdcwatch/internal/doctor"
	"cdcwatch/internal/metrics"
	"cdcwatch/internal/settle"
	"cdcwatch/internal/store"
)

// Config is the daemon's settings, beyond those of its Settler.
type Config struct {
	Slot store.SlotName
	// Source is empty to follow what setup chooses.
	Source          store.Source
	Workers         int
	StreamTimeout   time.Duration
	SweepInterval   time.Duration
	DriftInterval   time.Duration // zero turns the count off
	ShutdownTimeout time.Duration
	// ReconcileStrays has each count of the drift ask for stray legacy rows to be moved.
	ReconcileStrays bool
}

// SpareConnections is how many the daemon and its status page use besides one for each worker.
const SpareConnections = 6

// Daemon is one replica.
type Daemon struct {
	config  Config
	settler *settle.Settler
	// db and doctor are set by Run.
	db      store.Store
	doctor  doctor.Doctor
	log     *zap.Logger
	metrics *metrics.Metrics
	lanes   *lanes
	health  health
	probed  atomic.Pointer[probed]
	// interruptions outlives a term, since the run that was cut short may be what ended it.
	interruptions counts[store.InsertID]

	// Each is a problem that is logged when it begins, changes and ends.
	streaming, warnings, settling, clearingUp, housekeeping, publication *trouble
	blocking                                                             [watchers]*trouble
}

// New wires a daemon whose settler has no database yet. Nothing happens until Await or Run.
func New(config Config, settler *settle.Settler, log *zap.Logger, m *metrics.Metrics) *Daemon {
	d := &Daemon{
		config: config, settler: settler, log: log, metrics: m, lanes: newLanes(),
		streaming:    newTrouble(log, "not streaming", "connected again"),
		warnings:     newTrouble(log, "a warning about the stream", ""),
		settling:     newTrouble(log, "cannot settle; will try again", "settling again"),
		clearingUp:   newTrouble(log, "cannot clear up after a move; will try again", "clearing up again"),
		housekeeping: newTrouble(log, "housekeeping failed; will try again", "housekeeping works again"),
		publication:  newTrouble(log, "the publication is incomplete; reading the override tables instead", "the publication is whole again"),
		blocking: [watchers]*trouble{
			byStartUp:  newTrouble(log, "not ready: waiting to start", "the wait is over"),
			byCatalog:  newTrouble(log, "not ready: holding back", "no longer holding back"),
			byProbe:    newTrouble(log, "not ready: a new connection cannot do the work", "new connections work again"),
			byLease:    newTrouble(log, "not ready: cannot use the database", "connected again"),
			bySweep:    newTrouble(log, "not ready: cannot read the override tables", "reading the override tables again"),
			bySettling: newTrouble(log, "not ready: no override can be settled", "settling overrides again"),
		},
	}
	d.health.enter(Starting)
	d.health.heard(time.Now())
	d.exportGauges()
	return d
}

// Run works on a database, starting with a source, until stop ends. It then lets the runs
// under way finish and confirms them. They are cancelled if the shutdown timeout passes or abort ends first.
func (d *Daemon) Run(stop, abort context.Context, db store.Store, source store.Source, doctor doctor.Doctor) {
	d.db = db
	d.doctor = doctor
	d.settler.DB = db
	d.settler.Migrator.DB = db
	d.useSource(source)
	slot := zap.Skip()
	if source == store.Streamed {
		slot = zap.String("slot", string(d.config.Slot))
	}
	d.log.Info("starting", zap.String("version", d.settler.Migrator.Version), zap.String("source", string(source)), slot, zap.Bool("automatic_migration", d.settler.Policy.OptIn))
	if !d.settler.Policy.OptIn {
		d.log.Warn("observing only: no role moves unless CDCWATCH_ENABLE_AUTOMATIC_MIGRATION is set to true")
	}

	work, cancelWork := context.WithCancel(abort)
	defer cancelWork()
	var workers, background sync.WaitGroup
	for range d.config.Workers {
		workers.Go(func() { d.lanes.work(work) })
	}
	// The term outlives the workers, to confirm their last runs.
	live, cancelLive := context.WithCancel(context.WithoutCancel(abort))
	defer cancelLive()
	for _, loop := range []func(context.Context){d.serve, d.monitor, d.watchCatalog, d.watchJournal, d.probe} {
		background.Go(func() { loop(live) })
	}

	<-stop.Done()
	d.log.Info("stopping: letting the runs under way finish")
	d.health.enter(Stopping)
	d.lanes.close()
	defer time.AfterFunc(d.config.ShutdownTimeout, cancelWork).Stop()
	workers.Wait()
	cancelLive()
	background.Wait()
	d.log.Info("stopped")
}
