package daemon

import (
	"context"
	"slices"
	"time"

	"go.uber.org/zap"

	"cdcwatch/internal/pause"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/status"
)

// countDrift counts every --drift-interval, and then also has an opted-in daemon move the strays that it finds.
// It counts sooner when a lock-out may have begun or ended, and once more for strays that had to wait for a save.
func (t *term) countDrift(ctx context.Context) {
	if t.config.DriftInterval == 0 {
		return
	}
	defer t.metrics.ForgetRollout()
	failing := newTrouble(t.log, "cannot count who is locked out", "counting who is locked out again")
	var last status.Rollout
	var passedOver []scope.Scope
	for due := time.Now(); ctx.Err() == nil; {
		began := time.Now()
		now, strays, err := status.Count(ctx, t.db)
		if err == nil {
			t.announceCount(last, now)
			last = now
		}
		if !began.Before(due) {
			if err == nil {
				passedOver, err = t.reconcileStrays(ctx, strays, began)
			}
			due = time.Now().Add(t.config.DriftInterval)
		} else if t.areFreeSince(passedOver, began) {
			passedOver = nil
			if err == nil {
				_, err = t.reconcileStrays(ctx, strays, began)
			}
		}
		if ctx.Err() == nil {
			failing.report(err)
			t.awaitNextCount(ctx, due, time.Since(began), last.LockedOut > 0, passedOver)
		}
	}
}

// awaitNextCount lets the counts that come early take at most a tenth of the time.
func (t *term) awaitNextCount(ctx context.Context, due time.Time, lastTook time.Duration, isAnyoneLockedOut bool, passedOver []scope.Scope) {
	const leastPause, whileLockedOut = time.Second, 15 * time.Second
	ctx, cancel := context.WithDeadline(ctx, due)
	defer cancel()
	if isAnyoneLockedOut { // a command can end that, and the daemon hears nothing of it
		defer time.AfterFunc(whileLockedOut, t.countSoon).Stop()
	}
	pause.For(ctx, max(leastPause, 10*lastTook))
	for !t.areFreeSince(passedOver, time.Now()) {
		select {
		case <-ctx.Done():
			return
		case <-t.countDue:
			return
		case <-time.After(leastPause):
		}
	}
}

// areFreeSince reports whether there are scopes, and none of their orgs has had a save waiting since that moment.
func (t *term) areFreeSince(scopes []scope.Scope, moment time.Time) bool {
	return len(scopes) > 0 && !slices.ContainsFunc(scopes, func(s scope.Scope) bool { return t.hadASaveWaiting(s, moment) })
}

func (t *term) hadASaveWaiting(s scope.Scope, since time.Time) bool {
	return t.inbox.wasBusySince(t.db.Collations().Lane(s), since)
}

func (t *term) countSoon() { nudge(t.countDue) }

func (t *term) announceCount(last, now status.Rollout) {
	t.metrics.ShowRollout(now)
	if now.LockedOut != last.LockedOut {
		t.log.Warn("the number of people who are locked out changed", verifyCommand(), zap.Int64("people", now.LockedOut))
	}
	if now.Drifted != last.Drifted {
		t.log.Info("the number of roles in the wrong system changed", verifyCommand(), zap.Int64("roles", now.Drifted))
	}
	if now.GapCount != last.GapCount {
		t.log.Info("the number of access gaps changed", verifyCommand(), zap.Int64("access_gaps", now.GapCount))
	}
}

// reconcileStrays is for the legacy rows that Django Admin and the course runs API write whatever the flag says.
// It passes over an org with a save waiting, since the roles that the save had yet to move were counted too.
func (t *term) reconcileStrays(ctx context.Context, strays []scope.Scope, countBegan time.Time) (passedOver []scope.Scope, err error) {
	if !t.settler.Policy.OptIn || !t.config.ReconcileStrays || t.settler.Migrator.Journal.MayBeLoading() {
		return nil, nil
	}
	var free []scope.Scope
	for _, stray := range strays {
		if t.hadASaveWaiting(stray, countBegan) {
			passedOver = append(passedOver, stray)
		} else {
			free = append(free, stray)
		}
	}
	withUndeliveredSaves, err := t.settler.RecheckForward(ctx, free)
	return append(passedOver, withUndeliveredSaves...), err
}
