package roles

import (
	"slices"
	"time"

	"cdcwatch/internal/transition"
)

// Trail is what the site has recorded of the role in one legacy row. Its lists are oldest first.
type Trail struct {
	// OnSince is when the row's flag last turned on. While it was off, the row counted, and so was rightly there.
	OnSince time.Time
	History []HistoryRow
	Audit   []AuditRow
	// Runs is those whose scope covers the row.
	Runs []PastRun
}

// IsStale reports whether the row is from before its role was revoked in openedx-authz, under a flag that has been on ever since.
func (t Trail) IsStale() bool {
	if len(t.Audit) == 0 {
		return false
	}
	last := t.Audit[len(t.Audit)-1]
	return last.Deleted && !last.At.Before(t.OnSince) && !t.wasDeletedByRollback(last) && !t.wasWrittenSince(last)
}

// wasDeletedByRollback goes by the run records. A rollback writes no history for a legacy row that it finds there.
func (t Trail) wasDeletedByRollback(deletion AuditRow) bool {
	return slices.ContainsFunc(t.Runs, func(run PastRun) bool {
		auditedBy := run.Ended
		if run.ByDjango {
			auditedBy = run.Ended.Add(longestRequest) // the handler audits once its request has committed
		}
		return run.Direction == transition.Rollback && !run.Ended.Before(t.OnSince) && !deletion.At.Before(run.Began) && !deletion.At.After(auditedBy)
	})
}

// wasWrittenSince reports whether the row is a new grant, or the work of the rollback that deleted the rule.
func (t Trail) wasWrittenSince(deletion AuditRow) bool {
	if slices.ContainsFunc(t.History, func(event HistoryRow) bool { return !event.At.Before(deletion.At) }) {
		return true
	}
	if len(t.History) == 0 {
		return false
	}
	written := t.History[len(t.History)-1]
	if written.Deleted || written.ByMove || t.predatesTheRule(written) {
		return false
	}
	// Open edX's rollback command leaves no run record. It writes the row first, perhaps days before it is run again to delete the rule.
	mayBeRollback := !deletion.HasActor
	mayBeLater := deletion.At.Sub(written.At) <= clockSkew
	return mayBeRollback || mayBeLater
}

// predatesTheRule reports whether the row was there before the rule was in force, as the original of a copy is.
func (t Trail) predatesTheRule(written HistoryRow) bool {
	isMisdated := slices.ContainsFunc(t.History, func(earlier HistoryRow) bool { return earlier.At.After(written.At) })
	wasGrantedLater := slices.ContainsFunc(t.Audit, func(event AuditRow) bool { return !event.Deleted && event.At.After(written.At) })
	return !isMisdated && (wasGrantedLater || written.At.Before(t.OnSince))
}
