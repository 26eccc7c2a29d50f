package daemon

import (
	"go.uber.org/zap"

	"cdcwatch/internal/command"
	"cdcwatch/internal/metrics"
	"cdcwatch/internal/migrator"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/settle"
	"cdcwatch/internal/store"
)

func scopeFields(s scope.Scope) []zap.Field {
	return []zap.Field{zap.String("scope_type", string(s.Type)), zap.String("scope_key", s.Key)}
}

func lsnField(lsn store.LSN) zap.Field {
	if lsn == 0 {
		return zap.Skip()
	}
	return zap.Stringer("lsn", lsn)
}

// A line that calls for a command has it in a field of its own.
func verifyCommand() zap.Field { return zap.Stringer("command", command.Of("verify")) }

func showCommand(run int64) zap.Field {
	return zap.Stringer("command", command.Of("runs show").With(run))
}

func reconcileCommand(s scope.Scope) zap.Field {
	if s.Validate() != nil { // no role can move under such a key
		return zap.Skip()
	}
	return zap.Stringer("command", command.Of("reconcile").WithKeys(s.Key))
}

// announceInsert logs and counts a settled insert.
func (t *term) announceInsert(settled settle.Settled) {
	if settled.Duplicate {
		t.metrics.Inserts.WithLabelValues(metrics.Duplicate).Inc()
		return
	}
	t.metrics.Inserts.WithLabelValues(settled.Decision).Inc()
	fields := append(scopeFields(settled.Scope), zap.Int64("override_id", settled.ID), lsnField(settled.LSN),
		zap.String("decision", settled.Decision), zap.String("outcome", string(settled.Outcome)))
	if settled.Source == store.FromCatchUp {
		t.metrics.CaughtUp.Inc()
		t.log.Warn("caught up on an override that the stream did not deliver", fields...)
	}
	switch {
	case settled.Run != nil:
		t.announceRun(*settled.Run)
	case settled.Outcome == store.Observed:
		t.metrics.Observed.Inc()
		t.countSoon()
		t.log.Warn("the flag changed and no role moved, because automatic migration is off", append(fields, reconcileCommand(settled.Scope))...)
	case settled.Outcome == store.NoRun:
		t.log.Info("override saved; no run is due", fields...)
	default:
		t.log.Error("every run for this override lost its connection; it goes to the retry queue", fields...)
	}
}

func (t *term) announceRun(run migrator.Result) {
	t.metrics.CountRun(run)
	if !run.Status.Finished() || run.Gaps().GapCount > 0 {
		t.countSoon()
	}
	origin := run.Origin()
	fields := append(scopeFields(run.Scope), zap.Int64("run", run.ID), zap.String("direction", string(run.Direction)),
		zap.String("status", string(run.Status)), zap.String("trigger", string(origin.Trigger)), zap.Int("attempt", origin.Attempt))
	if origin.OverrideID != 0 {
		fields = append(fields, zap.Int64("override_id", origin.OverrideID))
	}
	if origin.LSN != "" {
		fields = append(fields, zap.String("lsn", origin.LSN))
	}
	switch {
	case run.Status.Finished():
		t.expectClearUp()
		moved, stayed := run.Counts()
		t.log.Info("run finished", append(fields, zap.Int64("moved", moved), zap.Int64("stayed", stayed), zap.Duration("took", run.Took))...)
		if gaps := run.Gaps().GapCount; gaps > 0 {
			t.log.Warn("people lack access that no move can give them", append(fields, showCommand(run.ID), zap.Int64("access_gaps", gaps))...)
		}
		if revoked := len(run.Revocations().Revoked); revoked > 0 {
			t.log.Warn("deleted roles that were revoked in the other system during their move", append(fields, showCommand(run.ID), zap.Int("revoked", revoked))...)
		}
		if stale := run.Revocations().Stale.Count; stale > 0 {
			t.log.Warn("held back stale roles, whose holders still have access", append(fields, verifyCommand(), zap.Int64("stale", stale))...)
		}
		if hint := run.Metadata.Cdcwatch.Hint; hint != "" {
			t.log.Warn("the override matches nothing", append(fields, zap.String("hint", hint))...)
		}
	case run.Status == migrator.Skipped:
		t.log.Warn("run skipped", append(fields, zap.String("reason", run.Metadata.SkipReason), zap.Bool("retry", run.Retry))...)
	default:
		t.log.Error("run failed", append(fields, zap.String("error", run.Metadata.Error), zap.Bool("retry", run.Retry))...)
	}
}

func (t *term) announceQueued(handled settle.Handled) {
	fields := append(scopeFields(handled.Scope), zap.Int("attempts", handled.Attempts), zap.Int64("run", handled.RunID))
	switch {
	case handled.Run != nil:
		t.announceRun(*handled.Run)
	case handled.Exhausted:
		t.log.Error("retries are exhausted: the flag and the roles disagree; first fix the cause that the run gave", append(fields, reconcileCommand(handled.Scope))...)
	case handled.RevertedBy != 0:
		t.metrics.FlagReverts.Inc()
		t.log.Warn("reverted the flag to its prior state", append(fields, zap.Int64("override_id", handled.RevertedBy))...)
	case handled.Cleared && handled.Kind != store.Recheck:
		t.log.Info("the retry is no longer needed", fields...)
	}
}
