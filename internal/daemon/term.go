package daemon

import (
	"context"
	"errors"
	"fmt"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/errgroup"

	"cdcwatch/internal/decode"
	"cdcwatch/internal/journal"
	"cdcwatch/internal/metrics"
	"cdcwatch/internal/migrator"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/replication"
	"cdcwatch/internal/settle"
)

// term is one spell as leader. When it ends, its tasks that have not started
// are dropped, since the next leader finds them again. Those under way finish.
type term struct {
	*Daemon
	systemID string
	ledger   *replication.Ledger // nil while polling
	over     <-chan struct{}
	sweepNow chan struct{}
	// What is already in the lanes, and so is left out of the next reading.
	unsettled  counts[journal.InsertID]
	looksByOrg counts[string]
}

// errPublicationBack ends a term of polling.
var errPublicationBack = errors.New("the publication is back")

// newTerm learns of the runs that earlier leaders did not get to finish.
func (d *Daemon) newTerm(ctx context.Context, identity postgres.Identity) (*term, error) {
	recorded := map[journal.InsertID]int{}
	if err := d.db.Do(ctx, postgres.Limits{Timeout: postgres.Short.Timeout, Scan: true}, journal.ReadInterruptions(recorded)); err != nil {
		return nil, fmt.Errorf("count the interrupted runs: %w", err)
	}
	for id, count := range recorded {
		d.interruptions.raiseTo(id, count)
	}
	return &term{Daemon: d, systemID: identity.SystemID, sweepNow: make(chan struct{}, 1)}, nil
}

// run leads until something ends the term. Without a stream, it polls.
func (t *term) run(ctx context.Context, stream *replication.Stream) error {
	group, ctx := errgroup.WithContext(ctx)
	t.over = ctx.Done()
	if stream != nil {
		group.Go(func() error { return stream.Run(ctx, t.ledger, t.receiver()) })
	}
	group.Go(func() error { return t.keepHouse(ctx) })
	group.Go(func() error { t.sweepRegularly(ctx); return nil })
	group.Go(func() error { t.countDrift(ctx); return nil })
	if err := group.Wait(); !errors.Is(err, errPublicationBack) {
		return err
	}
	return nil
}

func (t *term) isOver() bool {
	select {
	case <-t.over:
		return true
	default:
		return false
	}
}

func (t *term) receiver() func([]byte) error {
	decoder := decode.New(t.db.SiteSchema)
	otherFlags := t.metrics.Inserts.WithLabelValues(metrics.OtherFlag)
	return func(message []byte) error {
		event, err := decoder.Decode(message)
		switch event.Kind {
		case decode.Begin:
			t.ledger.Begin()
		case decode.Commit:
			t.ledger.Commit(event.EndLSN)
		case decode.OtherFlag:
			otherFlags.Inc()
		case decode.Saved:
			commit := event.Transaction
			at := commit.CommittedAt.UTC()
			t.deliver(settle.Delivery{XID: commit.XID, Insert: journal.Insert{
				Override: event.Override, Source: journal.FromStream, SystemID: t.systemID, LSN: commit.CommitLSN, CommittedAt: &at,
			}}, at, t.ledger.Hold())
		case decode.Ignored:
		}
		return err
	}
}

// deliver tries an insert until it is durably settled, and only then calls done.
func (t *term) deliver(delivery settle.Delivery, since time.Time, done func()) {
	pauses, id := newBackoff(), delivery.InsertID()
	t.unsettled.add(id, 1)
	t.lanes.add(delivery.Scope.Org(), since, func(ctx context.Context) time.Duration {
		if t.isOver() {
			return finished
		}
		delivery.Interruptions = t.interruptions.get(id)
		settled, err := t.settler.Insert(ctx, delivery)
		if err != nil {
			if errors.Is(err, migrator.ErrInterrupted) {
				t.interruptions.add(id, 1)
			}
			if ctx.Err() == nil {
				t.settling.report(err, append(scopeFields(delivery.Scope), zap.Stringer("lsn", delivery.LSN))...)
			}
			return pauses.NextBackOff()
		}
		t.settling.report(nil)
		t.announceInsert(settled)
		t.interruptions.forget(id)
		t.unsettled.add(id, -1)
		done()
		return finished
	})
}
