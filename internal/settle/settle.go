// Package settle takes an insert, an entry of the queue or a switch to a durable
// end: it decides, asks the migrator for a run, and says what commits with the run.
package settle

import (
	"context"
	"slices"
	"time"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/restore"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/transition"
)

const (
	maxRetryDelay = 5 * time.Minute
	// orgWait bounds the wait for another process that is settling something in the same org.
	orgWait = 30 * time.Second
)

// DefaultPolicy has no opt-in. Its RecheckDelay outlasts the requests that were in flight when a flag turned.
var DefaultPolicy = Policy{MaxAttempts: 8, RetryDelay: 2 * time.Second, RecheckDelay: 10 * time.Second}

var orgLimits = store.Limits{Timeout: orgWait + time.Second}

// Policy is what the operator allows and how patient retries are.
type Policy struct {
	OptIn        bool
	RevertFlag   bool
	MaxAttempts  int
	RetryDelay   time.Duration // before the second attempt; it doubles from there
	RecheckDelay time.Duration // between the halves of a move
}

// Settler settles things. Any number may share a database.
type Settler struct {
	DB       store.Store
	Policy   Policy
	Migrator migrator.Migrator
}

// withSession lends a session that stays alive, and so keeps its locks, however long the work takes.
func (s *Settler) withSession(ctx context.Context, use func(store.Session) error) error {
	return store.WithLiveSession(ctx, s.DB, use)
}

// orgLocks makes daemons and commands take turns within each scope's org. What is
// read after them therefore includes all that an old leader's last run did.
func (s *Settler) orgLocks(targets ...scope.Scope) (locks []store.Query) {
	for _, lane := range s.DB.Collations().Lanes(targets...) {
		locks = append(locks, store.TakeLock(store.Lock{Purpose: "settle", Object: lane}, false, orgWait))
	}
	return locks
}

// readUnlessLoading takes the locks and runs the reads, and then fails if a dump is loading. That spares a run which would fail the same check before its commit.
func (s *Settler) readUnlessLoading(ctx context.Context, session store.Session, locks []store.Query, reads ...store.Query) error {
	load := restore.Check{Memory: s.Migrator.Journal}
	if err := session.Do(ctx, orgLimits, slices.Concat(locks, reads, load.Queries())...); err != nil {
		return err
	}
	return load.Err(func(queries ...store.Query) error { return session.Do(ctx, store.Short, queries...) })
}

// isInPlace reports whether a run is known to have nothing to do. When the
// roles cannot be read, a run is the way to record that and retry.
func (s *Settler) isInPlace(ctx context.Context, session store.Session, target scope.Scope, direction transition.Direction) bool {
	read := func(queries ...store.Query) error {
		return session.Do(ctx, store.Limits{Timeout: s.Migrator.Timeout}, queries...)
	}
	var shape store.Shape
	if read(store.ReadShape(&shape)) != nil {
		return false
	}
	isOutOfPlace, _, err := survey.OutOfPlace(read, survey.NewArea(s.DB.Collations(), target), shape, direction)
	return err == nil && !isOutOfPlace[0]
}

// scheduleRetry queues the next attempt. With none left it is due at once, to be declared exhausted.
func (s *Settler) scheduleRetry(owed store.Queued) store.Query {
	owed.Kind = store.Retry
	if owed.Attempts >= s.Policy.MaxAttempts {
		return store.Schedule(owed, 0)
	}
	return store.Schedule(owed, s.Policy.backoff(owed.Attempts))
}

func (p Policy) backoff(attempts int) time.Duration {
	delay := p.RetryDelay
	for ; attempts > 1 && delay < maxRetryDelay; attempts-- {
		delay *= 2
	}
	return min(delay, maxRetryDelay)
}

// afterFinished gives its outcome to any insert that was being retried, and takes the scope out of the queue.
func (s *Settler) afterFinished(run migrator.Result) []store.Query {
	return []store.Query{
		store.SettleRetriedInsert(run.Scope, run.Direction, store.Outcome(run.Status), run.ID),
		store.Drop(run.Scope),
	}
}

func origin(trigger migrator.Trigger, in store.Insert, attempt int) migrator.Origin {
	return migrator.Origin{Trigger: trigger, Attempt: attempt, OverrideID: in.ID, SystemID: in.SystemID, LSN: in.LSN.Text(), CommittedAt: in.CommittedAt}
}
