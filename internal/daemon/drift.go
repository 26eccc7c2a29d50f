package daemon

import (
	"context"

	"go.uber.org/zap"

	"cdcwatch/internal/status"
	"cdcwatch/internal/store"
)

// countDrift also has an opted-in daemon move the strays that it finds.
func (t *term) countDrift(ctx context.Context) {
	defer t.metrics.ForgetRollout()
	failing := newTrouble(t.log, "cannot count drifted roles", "counting drifted roles again")
	var last status.Rollout
	for live := t.config.DriftInterval > 0; live; live = store.Sleep(ctx, t.config.DriftInterval) {
		now, err := status.OfRollout(ctx, t.db)
		if err == nil {
			t.announceCount(last, now)
			last = now
			err = t.reconcileStrays(ctx, now)
		}
		if ctx.Err() != nil {
			return
		}
		failing.report(err)
	}
}

func (t *term) announceCount(last, now status.Rollout) {
	t.metrics.ShowRollout(now)
	if now.Drifted != last.Drifted {
		t.log.Info("the number of roles in the wrong system changed", verifyCommand, zap.Int64("roles", now.Drifted))
	}
	if now.GapCount != last.GapCount {
		t.log.Info("the number of access gaps changed", verifyCommand, zap.Int64("access_gaps", now.GapCount))
	}
}

// reconcileStrays is for the legacy rows that Django Admin and the course runs API write whatever the flag says.
func (t *term) reconcileStrays(ctx context.Context, now status.Rollout) error {
	if !t.settler.Policy.OptIn || !t.config.ReconcileStrays || t.settler.Migrator.Journal.MayBeLoading() {
		return nil
	}
	strays, err := now.StrayLegacyRoles(ctx, t.db)
	if err != nil {
		return err
	}
	return t.settler.RecheckForward(ctx, strays)
}
