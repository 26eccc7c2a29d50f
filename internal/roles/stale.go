package roles

import (
	"slices"
	"time"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// Trail is what the site has recorded of the role in one legacy row. History and Audit are oldest first.
type Trail struct {
	// On is the flag's present spell. While the flag was off, the row counted, and so was rightly there.
	On      transition.Spell
	History []HistoryRow
	Audit   []AuditRow
	// Rollbacks is those whose scope covers the row, and FoundStaleAt the end of the last run that named it as stale.
	Rollbacks    []PastRun
	FoundStaleAt time.Time
}

// MayBeStale reports whether the audit ends with the deletion of the role's rule, and the flag may have been on ever since.
func (t Trail) MayBeStale() bool {
	if len(t.Audit) == 0 {
		return false
	}
	last := t.Audit[len(t.Audit)-1]
	return last.Deleted && !last.At.Before(t.On.PerhapsSince)
}

// IsStale reports whether the row is from before its role was revoked in openedx-authz, under a flag that has been on ever since.
func (t Trail) IsStale() bool {
	if !t.MayBeStale() {
		return false
	}
	deletion := t.Audit[len(t.Audit)-1]
	return t.hasStayedOnSince(deletion) && !t.wasDeletedByRollback(deletion) && !t.wasWrittenSince(deletion)
}

// hasStayedOnSince takes an earlier run's word where a new save of the global flag has hidden that flag's past.
func (t Trail) hasStayedOnSince(deletion AuditRow) bool {
	hasGoneBack := slices.ContainsFunc(t.Rollbacks, func(run PastRun) bool { return run.Ended.After(t.FoundStaleAt) })
	return !deletion.At.Before(t.On.Since) || t.FoundStaleAt.After(deletion.At) && !hasGoneBack
}

// wasDeletedByRollback goes by the run records. A rollback writes no history for a legacy row that it finds there.
func (t Trail) wasDeletedByRollback(deletion AuditRow) bool {
	return slices.ContainsFunc(t.Rollbacks, func(run PastRun) bool {
		if !run.ByDjango {
			return !deletion.HasActor && isBetween(deletion.At, run.Began, run.Ended)
		}
		// The handler audits once its request has committed. Its run of an org may have spared this course.
		wroteTheRow := slices.ContainsFunc(t.History, func(event HistoryRow) bool { return isBetween(event.At, run.Began, run.Ended) })
		return !run.Ended.Before(t.On.Since) && isBetween(deletion.At, run.Began, run.Ended.Add(longestRequest)) && (run.Scope.Type == scope.Course || wroteTheRow)
	})
}

func isBetween(at, from, to time.Time) bool { return !at.Before(from) && !at.After(to) }

// wasWrittenSince reports whether the row is a new grant, or the work of a rollback. One with no history of its own may have been restored.
func (t Trail) wasWrittenSince(deletion AuditRow) bool {
	// A move that takes a role back dates its own deletions alike, and then judges a new grant of that role.
	isNewer := func(event HistoryRow) bool { return (!event.Deleted || event.ByMove) && !event.At.Before(deletion.At) }
	if slices.ContainsFunc(t.History, isNewer) {
		return true
	}
	if len(t.History) == 0 {
		return false
	}
	written := t.History[len(t.History)-1]
	if written.Deleted || t.predatesTheRule(written) {
		return false
	}
	// Open edX's rollback command leaves no run record, and may delete the rule days after the row was copied back.
	mayBeRollback := !deletion.HasActor
	mayBeLater := !written.ByMove && deletion.At.Sub(written.At) <= clockSkew
	return mayBeRollback || mayBeLater
}

// predatesTheRule reports whether the row was there before the rule was in force, as the original of a copy is.
func (t Trail) predatesTheRule(written HistoryRow) bool {
	isMisdated := slices.ContainsFunc(t.History, func(earlier HistoryRow) bool { return earlier.At.After(written.At) })
	wasGrantedLater := slices.ContainsFunc(t.Audit, func(event AuditRow) bool { return !event.Deleted && event.At.After(written.At) })
	return !isMisdated && (wasGrantedLater || written.At.Before(t.On.Since))
}
