package migrator

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgerrcode"

	"cdcwatch/internal/postgres"
	"cdcwatch/internal/site"
)

const orphanError = "The cdcwatch process or connection that performed this run ended before the run did. Nothing moved."

// start commits the running record, and leaves r.id zero if another run has the scope.
func (r *run) start(ctx context.Context) error {
	r.session.ExpectLocks()
	err := r.session.Do(ctx, postgres.ShortVolatile,
		site.ReadShape(&r.shape),
		queries.Statement("close orphans", true, orphanError, r.Scope.Type, r.Scope.Key),
		queries.Statement("start", nil, r.Scope.Type, r.Scope.Key, r.Direction, r.result(Running, Metadata{}).Metadata).Scan(&r.id, nil))
	if postgres.HasCode(err, pgerrcode.LockNotAvailable) {
		return nil // Django's run is inside a request that has not committed
	}
	return err
}

func (r *run) result(status Status, metadata Metadata) Result {
	metadata.Cdcwatch = &Details{Origin: r.Origin, Version: r.Version, Copy: r.Copy}
	return Result{Record: Record{ID: r.id, Direction: r.Direction, Scope: r.Scope, Status: status, CreatedAt: r.began.UTC(), Metadata: metadata}}
}

func (r *run) failure(cause error) Result {
	result := r.result(Failed, Metadata{Error: postgres.Explain(cause).Error()})
	result.Metadata.Cdcwatch.SQLState, result.Metadata.Cdcwatch.Step = postgres.Code(cause), r.step
	result.Retry = true
	return result
}

// finish makes the record terminal, and creates it if the run never started.
func (r *run) finish(result *Result) postgres.Statement {
	if r.id == 0 {
		return queries.Statement("record unstarted", nil, r.Scope.Type, r.Scope.Key, r.Direction, result.Metadata, result.Status).
			Scan(&result.ID, &result.CompletedAt)
	}
	return queries.Statement("finish", nil, r.id, result.Status, result.Metadata).Scan(&result.CompletedAt, nil)
}

// end undoes any moves and records a run that moved nothing.
func (r *run) end(ctx context.Context, result Result) (Result, error) {
	err := r.session.Rollback(ctx)
	if err == nil {
		err = r.session.Begin(ctx, postgres.Short, r.finish(&result))
	}
	if err == nil {
		err = r.session.Commit(ctx, r.Settle(result)...)
	}
	if err != nil {
		return Result{}, fmt.Errorf("record a %s run for %s: %w", result.Status, r.Scope, err)
	}
	result.Took = time.Since(r.began)
	return result, nil
}

// CloseOrphans fails every run whose cdcwatch is gone, and lists them.
func CloseOrphans(into *[]Record) postgres.Statement {
	return postgres.Collect(queries.Statement("close orphans", false, orphanError), into, func(r *Record) []any {
		return []any{&r.ID, &r.Type, &r.Key, &r.Direction, &r.Metadata.Cdcwatch}
	})
}

// ReadUnderWay reads whether a live cdcwatch is performing a run for the org or one of its courses.
func ReadUnderWay(org string, into *bool) postgres.Statement {
	return queries.Statement("is under way", nil, org).Scan(into)
}

// Abandon fails a running run, whoever wrote it, unless a live cdcwatch is performing it.
func Abandon(id int64, closed *bool) postgres.Statement {
	return queries.Statement("abandon", nil, "An operator abandoned this run.", id).Scan(closed)
}
