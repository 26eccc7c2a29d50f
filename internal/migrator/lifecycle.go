package migrator

import (
	"context"
	"fmt"
	"slices"
	"time"

	"cdcwatch/internal/pause"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/store"
)

// run is one request on its way to a terminal record.
type run struct {
	Request
	version string
	began   time.Time
	// id is zero until there is a record.
	id int64
}

func (m Migrator) newRun(request Request) *run {
	return &run{Request: request, version: m.Version, began: time.Now()}
}

func (r *run) isStarted() bool { return r.id != 0 }

func allStarted(runs []*run) bool {
	return !slices.ContainsFunc(runs, func(r *run) bool { return !r.isStarted() })
}

// start commits a running record for each run that has none, unless another run has its scope. The queries go first, in the same transaction.
func (m Migrator) start(ctx context.Context, session store.Session, runs []*run, queries ...store.Query) (shape store.Shape, err error) {
	queries = append(queries, store.ReadShape(&shape))
	ids := make([]int64, len(runs))
	for i, r := range runs {
		ids[i] = r.id
		if !r.isStarted() {
			queries = append(queries, store.StartRun(r.result(Running, Metadata{}).stored(), m.DB.Collations().Fold(r.Scope), &ids[i]))
		}
	}
	err = session.Do(ctx, store.ShortVolatile, queries...)
	if store.Classify(err).Kind == store.LockTimeout {
		return shape, nil // Django's run is inside a request that has not committed
	}
	if err != nil {
		return shape, err
	}
	for i, r := range runs {
		r.id = ids[i]
	}
	return shape, nil
}

// rivalWait gives the server time to free the locks of a connection that has just died, which it does one by one.
const rivalWait = time.Second

// startAlone also takes the scope from a run whose cdcwatch is gone, and from one that ends or is closed meanwhile.
func (m Migrator) startAlone(ctx context.Context, session store.Session, r *run) (store.Shape, error) {
	shape, err := m.start(ctx, session, []*run{r})
	deadline := time.Now().Add(rivalWait)
	fold := m.DB.Collations().Fold
	isRival := func(other Record) bool { return fold(other.Scope) == fold(r.Scope) }
	for err == nil && !r.isStarted() {
		var running Underway
		if err := session.Do(ctx, store.Short, running.Read()); err != nil || slices.ContainsFunc(running.Foreign, isRival) {
			return shape, err
		}
		if !slices.ContainsFunc(running.Live, isRival) {
			var closeOrphan []store.Query
			if at := slices.IndexFunc(running.Orphans, isRival); at >= 0 {
				closeOrphan = append(closeOrphan, CloseOrphan(running.Orphans[at].ID, new(bool)))
			}
			shape, err = m.start(ctx, session, []*run{r}, closeOrphan...)
		}
		if r.isStarted() || time.Now().After(deadline) || !pause.For(ctx, rivalWait/20) {
			break
		}
	}
	return shape, err
}

func (r *run) result(status Status, metadata Metadata) Result {
	metadata.Cdcwatch = &Details{Origin: r.Origin, Version: r.version}
	return Result{Record: Record{ID: r.id, Direction: r.Direction, Scope: r.Scope, Status: status, CreatedAt: r.began.UTC(), Metadata: metadata}}
}

func (r *run) finished(effect roles.Effect) Result {
	status := Completed
	if effect.ErrorCount > 0 {
		status = PartialSuccess
	}
	result := r.result(status, Metadata{Tally: effect.Tally})
	details := result.Metadata.Cdcwatch
	details.ErrorCounts = effect.ErrorCounts()
	details.Omitted = effect.Omitted()
	details.Revocations = effect.Revocations
	details.Gaps = &effect.Gaps
	return result
}

func (r *run) failed(cause error) Result {
	result := r.result(Failed, Metadata{Error: store.Explain(cause).Error()})
	result.Metadata.Cdcwatch.SQLState = store.Classify(cause).SQLState
	result.Metadata.Cdcwatch.Step = stepOf(cause)
	result.Retry = true
	return result
}

func (r *run) skipped(why *skip) Result {
	result := r.result(Skipped, Metadata{SkipReason: why.reason})
	result.Retry = why.retry
	return result
}

// finish makes the record terminal, and creates it if the run never started.
func (r *run) finish(result *Result) store.Query {
	if !r.isStarted() {
		return store.RecordRun(result.stored(), &result.ID, &result.CompletedAt)
	}
	return store.FinishRun(result.stored(), &result.CompletedAt)
}

// end undoes any moves and records a run that moved nothing.
func (r *run) end(ctx context.Context, session store.Session, result Result) (Result, error) {
	err := session.Rollback(ctx)
	if err == nil {
		err = session.Begin(ctx, store.Short, r.finish(&result))
	}
	if err == nil {
		err = session.Commit(ctx, r.Settle(result)...)
	}
	if err != nil {
		return Result{}, fmt.Errorf("record a %s run for %s: %w", result.Status, r.Scope, err)
	}
	result.Took = time.Since(r.began)
	return result, nil
}
