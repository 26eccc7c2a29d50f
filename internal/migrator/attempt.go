package migrator

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/transition"
)

// turnWait bounds each attempt's wait for an org's run and its courses' runs to take turns.
const turnWait = 10 * time.Second

// attempt is one try at the cut-over of one or more runs, in one transaction.
type attempt struct {
	Migrator
	session store.Session
	// runs have their running records, which is step 1. They agree in direction, in Consent and in the type of their scopes.
	runs  []*run
	shape store.Shape
	// isRetry means that an earlier attempt clashed with the site.
	isRetry bool
	// clearUps has each run's second half, once the attempt has begun.
	clearUps []store.ClearUp
}

// perform writes the destination and leaves the source to the clear-up, so that a request which has read the
// old flag can still grant and revoke there. Every call has sent its queries by the time it returns.
// After an error, the caller rolls back.
func (a attempt) perform(ctx context.Context) ([]Result, error) {
	a.clearUps = a.newClearUps()

	// Step 2: wait for the turn, read the flags, and divide the teams into pages.
	judge, err := a.takeTurn(ctx)
	if err != nil {
		return nil, inStep("take turn", err)
	}

	// Step 3: judge each page and write it to the destination with its pairs.
	tx, err := begin(ctx, a.session, a.shape, a.Timeout)
	if err != nil {
		return nil, inStep("move roles", err)
	}
	books, err := a.writeDestination(ctx, tx, judge)
	if err != nil {
		return nil, inStep("move roles", err)
	}
	hints := a.addSiteWideNotes(ctx, judge, books.effects)

	// Step 4: follow what the site has done meanwhile.
	if err := a.lookAgain(ctx, tx, judge, books); err != nil {
		return nil, inStep("move roles", err)
	}

	// Step 5: append a switch's overrides, and check that the server did just what was meant.
	saved, err := a.appendOverrides(ctx, tx)
	if err != nil {
		return nil, inStep("commit", err)
	}
	if err := tx.checkServer(ctx, a.Journal); err != nil {
		return nil, inStep("commit", err)
	}

	// Step 6: commit, together with the terminal records and the clear-ups.
	results, err := a.commit(ctx, tx, a.results(books.effects, hints, saved))
	if err != nil {
		return nil, inStep("commit", err)
	}
	return results, nil
}

func (a attempt) direction() transition.Direction { return a.runs[0].Direction }
func (a attempt) level() scope.Type               { return a.runs[0].Scope.Type }

func (a attempt) scopes() (scopes []scope.Scope) {
	for _, r := range a.runs {
		scopes = append(scopes, r.Scope)
	}
	return scopes
}

func (a attempt) newClearUps() (all []store.ClearUp) {
	batch := rand.Int64()
	for _, r := range a.runs {
		all = append(all, store.ClearUp{ID: rand.Int64(), Batch: batch, RunID: r.id, Scope: r.Scope, Direction: r.Direction, RoleTables: a.shape.RoleTables, DueIn: r.Delay, HasItsRun: true})
	}
	return all
}

func (a attempt) area() survey.Area { return survey.NewArea(a.DB.Collations(), a.scopes()...) }

// afterwards returns the flags as the runs will leave them.
func (a attempt) afterwards(flags *transition.Flags) *transition.Flags {
	after := flags.Clone()
	for _, r := range a.runs {
		if r.Save != nil {
			after.Set(r.Scope, r.Save.Setting)
		}
	}
	return after
}

func (a attempt) takeTurn(ctx context.Context) (*judge, error) {
	read := func(queries ...store.Query) error {
		return a.session.Do(ctx, store.Limits{Timeout: turnWait + a.Timeout}, queries...)
	}
	var queries []store.Query
	for _, lane := range a.DB.Collations().Lanes(a.scopes()...) {
		queries = append(queries, store.TakeLock(store.Lock{Purpose: "turn", Object: lane}, a.level() == scope.Course, turnWait))
	}
	rivals := make([]int64, len(a.runs))
	for i, r := range a.runs {
		queries = append(queries, store.CountRivals(store.Run{ID: r.id, Scope: r.Scope}, &rivals[i]))
	}
	if err := read(queries...); err != nil {
		return nil, err
	}
	if slices.Max(rivals) > 0 {
		return nil, errRival
	}
	reader, err := survey.OpenRun(read, a.area(), a.shape, a.afterwards)
	if err != nil {
		return nil, err
	}
	j := &judge{reader: reader, level: a.level(), direction: a.direction(), consent: a.runs[0].Consent}
	followsGlobal := false
	for _, r := range a.runs {
		if err := r.checkFlag(reader.Before.Of(r.Scope)); err != nil {
			return nil, err
		}
		followsGlobal = followsGlobal || reader.After.Of(r.Scope).FollowsGlobal()
	}
	if followsGlobal {
		j.comparer.Partial, _, err = survey.PartialFlag(ctx, a.DB)
	}
	reader.Paginate(roles.Source(a.direction()), len(j.comparer.Partial) > 0)
	return j, err
}

// writeDestination prepares the next page and judges the one after, each on another connection, while it writes this one.
func (a attempt) writeDestination(ctx context.Context, tx *transaction, judge *judge) (*books, error) {
	prefetching, stop := context.WithCancel(ctx)
	defer stop()
	read := survey.On(prefetching, a.DB, store.Limits{Timeout: a.Timeout})
	judged := survey.Prefetch(judge.reader.Pages, func(page *survey.Page) (judgedPage, error) { return judge.read(read, page) })
	prepared := survey.PrefetchFrom(judged, func(page judgedPage) (preparedPage, error) { return a.prepare(prefetching, page) })
	books := newBooks(len(a.runs), judge.reader.Count(roles.Source(a.direction())))
	for page, err := range prepared {
		if err == nil {
			err = a.write(ctx, tx, page, books)
		}
		if err != nil {
			stop()
			return nil, err
		}
	}
	return books, nil
}

// addSiteWideNotes adds the global flag's gap to each effect, and returns a hint for each scope that matched nothing.
func (a attempt) addSiteWideNotes(ctx context.Context, judge *judge, effects []roles.Effect) (hints []string) {
	hints = make([]string, len(a.runs))
	for i, r := range a.runs {
		effects[i].Gaps.Add(roles.GlobalGaps(judge.reader.After.Of(r.Scope), judge.comparer.Partial)...)
		if effects[i].Total == 0 {
			hints[i] = survey.CaseHint(ctx, a.DB, r.Scope)
		}
	}
	return hints
}

// appendOverrides returns the row that it saved for each run, or a zero one.
func (a attempt) appendOverrides(ctx context.Context, tx *transaction) ([]transition.Override, error) {
	saved := make([]transition.Override, len(a.runs))
	flags := make([]transition.Flag, len(a.runs))
	var queries []store.Query
	for i, r := range a.runs {
		if r.Save != nil {
			queries = append(queries, store.AppendOverride(*r.Save, &saved[i]), store.ReadFlag(r.Scope, &flags[i]))
		}
	}
	if err := tx.send(ctx, queries...); err != nil {
		return nil, err
	}
	for i, r := range a.runs {
		if r.Save != nil && (flags[i].Own(r.Scope.Type) != saved[i].Row || flags[i].Direction() != r.Direction) {
			return nil, fmt.Errorf("the new override is not the one in force: the flag changed %w", errMeanwhile)
		}
	}
	return saved, nil
}

func (a attempt) results(effects []roles.Effect, hints []string, saved []transition.Override) []Result {
	results := make([]Result, len(a.runs))
	for i, r := range a.runs {
		result := r.finished(effects[i])
		details := result.Metadata.Cdcwatch
		if effects[i].Total == 0 {
			details.Hint = hints[i]
		}
		if r.Save != nil {
			result.Saved = saved[i]
			details.OverrideID = saved[i].ID
		}
		results[i] = result
	}
	return results
}

func (a attempt) commit(ctx context.Context, tx *transaction, results []Result) ([]Result, error) {
	var queries []store.Query
	var lateIn []time.Duration
	for i, r := range a.runs {
		queries = append(append(queries, r.finish(&results[i])), r.Settle(results[i])...)
		lateIn = append(lateIn, min(r.Delay, longestDelay)+lateAfter)
	}
	queries = append(queries, store.AddClearUps(a.clearUps, lateIn))
	if err := tx.commit(ctx, queries...); err != nil {
		return nil, commitError{results, err}
	}
	for i, r := range a.runs {
		results[i].Took = time.Since(r.began)
	}
	return results, nil
}
