package migrator

import (
	"context"
	"fmt"
	"slices"
	"time"

	"cdcwatch/internal/postgres"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/site"
	"cdcwatch/internal/transition"
)

const (
	// turnWait bounds each try's wait for an org's run and its courses' runs to take turns.
	turnWait = 10 * time.Second
	// triesPerRun is how often one run starts over after contention.
	triesPerRun = 3
	// pairsPerTransaction bounds how long other runs wait for the pairs lock.
	pairsPerTransaction = 500
)

// variant selects the form of a direction's statement. The zero form only reads.
type variant struct {
	site.Shape
	Level scope.Type
	Write bool // create the roles at the destination
	Take  bool // and delete them at the source
}

func moves(s scope.Scope, direction transition.Direction, v variant) postgres.Statement {
	v.Level = s.Type
	return queries.Statement(string(direction), v, s.Key, listLimit)
}

func (r *run) perform(ctx context.Context) (Result, error) {
	for try := 1; ; try++ {
		result, err := r.try(ctx)
		if try == triesPerRun || !isContention(err) || r.session.Rollback(ctx) != nil {
			return result, err
		}
	}
}

func (r *run) try(ctx context.Context) (Result, error) {
	r.step = "take turn"
	var users []int64
	var courses []string
	first := []postgres.Statement{r.session.Hold(postgres.NamedLock("turn", r.Scope.Org()), r.Scope.Type == scope.Course, turnWait)}
	if r.Direction == transition.Forward {
		first = append(first, queries.Statement("users and courses", r.Scope.Type, r.Scope.Key).Scan(&users, &courses))
	}
	if err := r.session.Do(ctx, postgres.Limits{Timeout: turnWait + r.Timeout}, first...); err != nil {
		return Result{}, err
	}

	r.step = "create subjects and scopes"
	if err := r.createPairs(ctx, users, courses); err != nil {
		return Result{}, err
	}

	r.step = "move roles"
	var tally Tally
	var flag transition.Flag
	var sparingBefore, sparingAfter []int64
	err := r.session.Begin(ctx, postgres.Limits{Timeout: r.Timeout}, slices.Concat(
		r.readSparing(&sparingBefore),
		[]postgres.Statement{
			tally.read(moves(r.Scope, r.Direction, variant{Shape: r.shape, Write: true, Take: !r.Copy})),
			postgres.SQL("SET CONSTRAINTS ALL IMMEDIATE"),
			// Read after the moves, so that a save during a long run is seen too.
			site.ReadFlag(r.Scope, &flag),
		},
		r.readSparing(&sparingAfter))...)
	if err != nil {
		return Result{}, err
	}
	consented := r.Despite != nil && *r.Despite == flag
	if reason := transition.Overtaken(r.Scope.Type, r.Direction, flag); reason != "" && !consented {
		return r.end(ctx, r.result(Skipped, Metadata{SkipReason: reason}))
	}
	if tally.ruleEdited {
		return Result{}, fmt.Errorf("a rule was edited %w", errMeanwhile)
	}
	if hasNew(sparingAfter, sparingBefore) {
		return Result{}, fmt.Errorf("a course of the org got an opposing override %w", errMeanwhile)
	}

	r.step = "commit"
	status := Completed
	if tally.ErrorCount > 0 {
		status = PartialSuccess
	}
	result := r.result(status, Metadata{Tally: &tally})
	result.Metadata.Cdcwatch.ErrorCounts, result.Metadata.Cdcwatch.Omitted = tally.errorCounts, tally.omitted()
	last := append([]postgres.Statement{r.finish(&result)}, r.Settle(result)...)
	if tally.policyChanged {
		last = append(last, queries.Statement("bump policy version", nil))
	}
	err = r.session.Commit(ctx, last...)
	result.Took = time.Since(r.began)
	return result, err
}

// readSparing reads the ids, in order, of the course overrides that oppose an org's run.
func (r *run) readSparing(into *[]int64) []postgres.Statement {
	if r.Scope.Type != scope.Org {
		return nil
	}
	return []postgres.Statement{queries.Statement("sparing ids", r.Direction.Opposite().Setting(), r.Scope.Key).Scan(into)}
}

func hasNew(ids, sortedKnown []int64) bool {
	return slices.ContainsFunc(ids, func(id int64) bool {
		_, known := slices.BinarySearch(sortedKnown, id)
		return !known
	})
}

// createPairs commits the subjects and scopes ahead of the moves, a few at a
// time. No constraint stops a second subject for one user, so creators take
// turns; this way neither another org nor a Django grant waits for a whole run.
// Pairs grant nothing, and stay after a rollback too.
func (r *run) createPairs(ctx context.Context, users []int64, courses []string) error {
	for len(users)+len(courses) > 0 {
		var statements []postgres.Statement
		if some := takeSome(&courses); len(some) > 0 {
			statements = append(statements, queries.Statement("create scopes", r.shape.ExternalKey, some))
		}
		if some := takeSome(&users); len(some) > 0 {
			statements = append(statements, postgres.NamedLock("subjects", "").UntilCommit(), queries.Statement("create subjects", nil, some))
		}
		if err := r.session.Do(ctx, postgres.ShortVolatile, statements...); err != nil {
			return err
		}
	}
	return nil
}

func takeSome[T any](list *[]T) []T {
	some := slices.Clip((*list)[:min(len(*list), pairsPerTransaction)])
	*list = (*list)[len(some):]
	return some
}
