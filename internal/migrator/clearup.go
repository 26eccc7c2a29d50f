package migrator

import (
	"context"
	"fmt"
	"slices"
	"time"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/transition"
)

// A clear-up is late once lateAfter has passed since it was due, or since longestDelay if that is sooner.
// It can then no longer tell a revocation by a request in flight from somebody's tidying of duplicates.
const (
	lateAfter    = 2 * time.Minute
	longestDelay = 5 * time.Minute
)

// Cleared is what came of some clear-ups.
type Cleared struct {
	// Records has one for each clear-up that took a role away.
	Records []Result
	// Unfinished is those whose source has new rows. They stay pending until a run has moved those.
	Unfinished []store.ClearUp
}

// ClearUp does the second half of runs that shared a commit, in one transaction. The caller holds their orgs.
// One whose flag has turned again is first put off by the delay, since requests may be in flight in either system.
func (m Migrator) ClearUp(ctx context.Context, session store.Session, clearUps []store.ClearUp, delay time.Duration) (cleared Cleared, err error) {
	for try := 1; ; try++ {
		c := clearing{Migrator: m, session: session, clearUps: clearUps, delay: delay}
		if cleared, err = c.perform(ctx); err == nil {
			return cleared, nil
		}
		if session.Rollback(context.WithoutCancel(ctx)) != nil || try == attemptsPerRun || !isClash(err) {
			return Cleared{}, fmt.Errorf("clear up after run %d of %s: %w", clearUps[0].RunID, clearUps[0].Scope, err)
		}
	}
}

// clearing is one try at some clear-ups.
type clearing struct {
	Migrator
	session  store.Session
	clearUps []store.ClearUp
	delay    time.Duration
	// found goes with clearUps.
	found []findings
}

// findings is what one clear-up has met.
type findings struct {
	hasCleared, isTurnedBack bool
	revoked                  []roles.Entry
	// doubtful and turnedBack are the pairs that may outlast this transaction.
	doubtful, turnedBack []store.TeamPairs
}

func (c clearing) perform(ctx context.Context) (Cleared, error) {
	var shape store.Shape
	if err := c.session.Do(ctx, store.Short, store.ReadShape(&shape)); err != nil {
		return Cleared{}, err
	}
	var scopes []scope.Scope
	for _, clearUp := range c.clearUps {
		scopes = append(scopes, clearUp.Scope)
	}
	area := survey.NewArea(c.DB.Collations(), scopes...)
	c.found = make([]findings, len(c.clearUps))

	tx, err := begin(ctx, c.session, shape, c.Timeout)
	if err != nil {
		return Cleared{}, err
	}
	reader, err := survey.OpenPairs(tx.reader(ctx), area, shape, c.clearUps)
	if err != nil {
		return Cleared{}, err
	}
	if err := c.deletePages(ctx, tx, reader); err != nil {
		return Cleared{}, err
	}
	if err := c.giveWayToTheHandler(ctx); err != nil {
		return Cleared{}, err
	}
	hasNewRows, flags, err := survey.OutOfPlace(tx.reader(ctx), area, shape, c.clearUps[0].Direction)
	if err != nil {
		return Cleared{}, err
	}
	if wasSavedAgain(area, reader.Flags, flags, scopes) {
		return Cleared{}, fmt.Errorf("the flag changed %w", errMeanwhile)
	}
	if err := tx.checkServer(ctx, c.Journal); err != nil {
		return Cleared{}, err
	}
	return c.commit(ctx, tx, hasNewRows)
}

// deletePages reads the next page, on another connection, while it deletes from this one.
func (c clearing) deletePages(ctx context.Context, tx *transaction, reader *survey.PairReader) error {
	prefetching, stop := context.WithCancel(ctx)
	defer stop()
	read := survey.On(prefetching, c.DB, store.Limits{Timeout: c.Timeout})
	for teams, err := range survey.Prefetch(reader.Pages, func(page *survey.Page) ([]roles.Resolution, error) { return reader.Read(read, page) }) {
		var doomed roles.Team
		for _, team := range teams {
			doomed.Add(team.Leaving, team.Revoked)
			c.note(team)
		}
		if err == nil {
			err = tx.deleteRoles(ctx, doomed, true)
		}
		if err != nil {
			stop()
			return err
		}
	}
	return nil
}

func (c clearing) note(team roles.Resolution) {
	for i, set := range team.Sets { // there is at most one, since the runs of one commit share no team
		found := &c.found[slices.IndexFunc(c.clearUps, func(clearUp store.ClearUp) bool { return clearUp.ID == set.ClearUpID })]
		found.hasCleared = found.hasCleared || !team.Leaving.IsEmpty()
		found.isTurnedBack = found.isTurnedBack || team.PairsWith(i, roles.TurnedBack) != nil
		found.revoked = append(found.revoked, team.Revoked.Entries()...)
		remaining := store.TeamPairs{ClearUpID: set.ClearUpID, Key: team.Team.Key, Direction: set.Direction}
		if remaining.Pairs = team.PairsWith(i, roles.Doubtful); remaining.Pairs != nil {
			found.doubtful = append(found.doubtful, remaining)
		}
		if remaining.Pairs = team.PairsWith(i, roles.Doubtful, roles.TurnedBack); remaining.Pairs != nil {
			found.turnedBack = append(found.turnedBack, remaining)
		}
	}
}

// wasSavedAgain reports whether the flag of any of the scopes, or of a course within them, has other rows in two readings.
func wasSavedAgain(area survey.Area, before, now *transition.Flags, scopes []scope.Scope) bool {
	differs := func(s scope.Scope) bool { return before.Of(s) != now.Of(s) }
	for override := range now.InForce() {
		if override.Scope.Type == scope.Course && area.Contains(override.Scope.Key) && differs(override.Scope) {
			return true
		}
	}
	return slices.ContainsFunc(scopes, differs)
}

func (c clearing) commit(ctx context.Context, tx *transaction, hasNewRows []bool) (cleared Cleared, err error) {
	queries := []store.Query{store.DropPairs(store.ClearUpIDs(c.clearUps))}
	var ended, postponed, clearedRuns []int64
	for i, clearUp := range c.clearUps {
		found, remaining := c.found[i], c.found[i].doubtful
		switch {
		case clearUp.IsVoid():
			ended = append(ended, clearUp.ID)
		case found.isTurnedBack && clearUp.Postponed == 0 && c.delay > 0:
			postponed = append(postponed, clearUp.ID)
			remaining = found.turnedBack
		case hasNewRows[i]:
			cleared.Unfinished = append(cleared.Unfinished, clearUp)
		default:
			ended = append(ended, clearUp.ID)
		}
		for teams := range slices.Chunk(remaining, survey.PageSize) {
			queries = append(queries, store.PutPairs(teams, 0))
		}
		if found.hasCleared {
			clearedRuns = append(clearedRuns, clearUp.RunID)
		}
		if found.revoked != nil {
			effect := roles.NoEffect()
			effect.Revocations.Revoked = found.revoked
			request := Request{Scope: clearUp.Scope, Direction: clearUp.Direction, Origin: Origin{Trigger: ByRecheck, Attempt: 1}}
			cleared.Records = append(cleared.Records, c.newRun(request).finished(effect))
		}
	}
	for i := range cleared.Records {
		record := &cleared.Records[i]
		queries = append(queries, store.RecordRun(record.stored(), &record.ID, &record.CompletedAt))
	}
	if clearedRuns != nil {
		queries = append(queries, store.NoteCleared(clearedRuns))
	}
	if ended != nil {
		queries = append(queries, store.DropClearUps(ended...))
	}
	if postponed != nil {
		queries = append(queries, store.PostponeClearUps(postponed, c.delay))
	}
	return cleared, tx.commit(ctx, queries...)
}
