// Package daemon joins the parts: it streams when it can get the slot, settles
// what arrives, and heals what went wrong.
package daemon

import (
	"context"
	"sync"
	"time"

	"go.uber.org/zap"

	"cdcwatch/internal/journal"
	"cdcwatch/internal/metrics"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/replication"
	"cdcwatch/internal/settle"
)

// Config is the daemon's settings, beyond those of its Settler.
type Config struct {
	Slot            replication.SlotName
	Workers         int
	StreamTimeout   time.Duration
	SweepInterval   time.Duration
	DriftInterval   time.Duration // zero turns the count off
	ShutdownTimeout time.Duration
}

// SpareConnections is how many the daemon and its status page use besides the workers'.
const SpareConnections = 5

// Daemon is one replica.
type Daemon struct {
	config  Config
	settler *settle.Settler
	db      *postgres.DB
	log     *zap.Logger
	metrics *metrics.Metrics
	lanes   *lanes
	health  health
	// interruptions outlives a term, since the run that was cut short may be what ended it.
	interruptions counts[journal.InsertID]

	// Each is a problem that is logged when it begins, changes and ends.
	streaming, settling, housekeeping, publication *trouble
}

// New wires a daemon. Nothing happens until Run.
func New(config Config, settler *settle.Settler, log *zap.Logger, m *metrics.Metrics) *Daemon {
	d := &Daemon{
		config: config, settler: settler, db: settler.DB, log: log, metrics: m, lanes: newLanes(),
		streaming:    newTrouble(log, "not streaming", "connected again"),
		settling:     newTrouble(log, "cannot settle; will try again", "settling again"),
		housekeeping: newTrouble(log, "housekeeping failed; will try again", "housekeeping works again"),
		publication:  newTrouble(log, "the publication is incomplete; reading the override tables every second instead", "the publication is whole again"),
	}
	d.health.enter(Starting)
	d.health.heard(time.Now())
	d.exportGauges()
	return d
}

// Run works until stop ends, then lets the runs under way finish and confirms
// them. They are cancelled if the shutdown timeout passes or abort ends first.
func (d *Daemon) Run(stop, abort context.Context) error {
	d.log.Info("starting", zap.String("version", d.settler.Migrator.Version), zap.String("slot", string(d.config.Slot)),
		zap.Bool("automatic_migration", d.settler.OptIn))
	if !d.settler.OptIn {
		d.log.Warn("observing only: no role moves without --enable-automatic-migration")
	}

	work, cancelWork := context.WithCancel(abort)
	defer cancelWork()
	var workers, background sync.WaitGroup
	for range d.config.Workers {
		workers.Go(func() { d.lanes.work(work) })
	}

	// The stream outlives the workers, to confirm their last runs.
	live, cancelLive := context.WithCancel(context.WithoutCancel(abort))
	defer cancelLive()
	var fatal error
	ended := make(chan struct{})
	background.Go(func() { fatal = d.serve(live); close(ended) })
	background.Go(func() { d.monitor(live) })

	select {
	case <-stop.Done():
		d.log.Info("stopping: letting the runs under way finish")
	case <-ended:
	}
	d.health.stop()
	d.lanes.close()
	defer time.AfterFunc(d.config.ShutdownTimeout, cancelWork).Stop()
	workers.Wait()
	cancelLive()
	background.Wait()
	if fatal == nil {
		d.log.Info("stopped")
	}
	return fatal
}
