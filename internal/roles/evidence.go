package roles

import (
	"slices"
	"time"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// Evidence is what the site has recorded of a role that is only in the system which the flag does not name.
// Either the role was revoked in the other system and this is a stale copy, or it has yet to move there.
type Evidence struct {
	// In is the system that has the role.
	In System
	// Here is the role's events in that system, oldest first, and There its last in the other.
	Here  []Event
	There LastEvents
	Flag  transition.Past
	// Moves is the finished runs toward In whose scope covers the role.
	Moves []PastRun
	// OlderRuleRemains means that the team still has a rule from before There.Last.
	OlderRuleRemains bool
}

// LastEvents is the end of a role's record in one system.
type LastEvents struct {
	Last Event
	// GrantedAt is the date of the last event that is no deletion, if there is one.
	GrantedAt time.Time
	// GrantHadActor is of that event.
	GrantHadActor bool
}

// Then adds a later event.
func (l LastEvents) Then(event Event) LastEvents {
	l.Last = event
	if !event.Deleted {
		l.GrantedAt, l.GrantHadActor = event.At, event.HasActor
	}
	return l
}

func (t Evidence) towardHere() transition.Direction {
	if t.In == Authz {
		return transition.Forward
	}
	return transition.Rollback
}

// MayBeStale needs only In, There and Flag. A record that ends with a grant shows a revocation too, since the role is gone
// from there: Django Admin, a retirement and SQL write no event. Nothing dates that one, so the flag's past cannot clear it.
func (t Evidence) MayBeStale() bool {
	last := t.There.Last
	wasMovedOrTidied := last.Deleted && (last.ByMove || t.Flag.HasPointed(t.towardHere(), last.At))
	return !last.At.IsZero() && !wasMovedOrTidied
}

// IsStale holds a role back unless something shows that it is rightly there.
func (t Evidence) IsStale() bool {
	return t.MayBeStale() && !t.wasGrantedAgain() && !t.wasInForceAtALaterRun() && !t.wasMovedByTheHandler() && !t.wasMovedByTheRollbackCommand()
}

func (t Evidence) wasGrantedAgain() bool {
	removal := t.There.Last
	return removal.Deleted && slices.ContainsFunc(t.Here, func(event Event) bool { return !event.Deleted && !event.At.Before(removal.At) })
}

// wasInForceAtALaterRun is for a global flag whose past is unknown. Say a rule's legacy row was deleted on Monday, and a
// forward run of its course finished on Tuesday. The flag was on then, so the rule has been in force, and is no leftover.
func (t Evidence) wasInForceAtALaterRun() bool {
	return !t.wasCopiedAfterEveryRun() && slices.ContainsFunc(t.Moves, func(run PastRun) bool {
		return !run.Ended.Before(t.There.Last.At) && t.Flag.MayHavePointed(t.towardHere(), run.Ended)
	})
}

// wasCopiedAfterEveryRun means that neither a person nor a run wrote the role here, and that it went against the flag.
// Its original had then outlasted those runs.
func (t Evidence) wasCopiedAfterEveryRun() bool {
	if len(t.Here) == 0 {
		return false
	}
	written := t.Here[len(t.Here)-1]
	isAfterEveryRun := !slices.ContainsFunc(t.Moves, func(run PastRun) bool { return !run.Ended.Before(written.At) })
	return !written.Deleted && !written.HasActor && isAfterEveryRun && !t.Flag.MayHavePointed(t.towardHere(), written.At)
}

// wasMovedByTheHandler is for Open edX's handler, which at times goes against the flag, and which audits once its request has committed.
func (t Evidence) wasMovedByTheHandler() bool {
	removal := t.There.Last
	return removal.Deleted && slices.ContainsFunc(t.Moves, func(run PastRun) bool {
		isItsDeletion := isBetween(removal.At, run.Began, run.Ended.Add(longestRequest)) &&
			t.There.GrantedAt.Before(run.Began) && !t.Flag.HasPointed(t.towardHere(), run.Ended)
		// An org's run may have spared this course.
		metTheRole := run.Scope.Type == scope.Course || slices.ContainsFunc(t.Here, func(event Event) bool { return isBetween(event.At, run.Began, run.Ended) })
		return run.ByDjango && isItsDeletion && metTheRole
	})
}

// wasMovedByTheRollbackCommand is for Open edX's command with --delete, which leaves no run record.
// With no actor, it writes a whole team's rows and then at once deletes all their rules.
func (t Evidence) wasMovedByTheRollbackCommand() bool {
	removal := t.There.Last
	if t.In != Legacy || len(t.Here) == 0 || !removal.Deleted || removal.HasActor || t.OlderRuleRemains {
		return false
	}
	written := t.Here[len(t.Here)-1]
	isOriginalOfACopy := written.At.Before(t.There.GrantedAt) || t.Flag.HasPointed(transition.Rollback, written.At)
	return !written.Deleted && !written.HasActor && !isOriginalOfACopy && removal.At.Sub(written.At) <= LongestRun
}

func isBetween(at, from, to time.Time) bool { return !at.Before(from) && !at.After(to) }
