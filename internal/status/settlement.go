package status

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/pause"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/transition"
)

// reverted is the outcome of the daemon's own row, which restores a working scope but not the one that was asked for.
const reverted store.Outcome = "reverted"

// Settlement is how far the overrides that bear on a scope have got.
type Settlement struct {
	scope.Scope
	// Settled means that the daemon has nothing more to do for them.
	Settled bool `json:"settled"`
	// AwaitsClearUp means that only the second half of a move is left.
	AwaitsClearUp bool `json:"awaits_clear_up,omitempty"`
	// OK means that it is safe to go on: no run was given up, no save was in vain, and no role has drifted.
	OK         bool          `json:"ok"`
	OverrideID int64         `json:"override_id,omitempty"`
	LSN        string        `json:"lsn,omitempty"`
	Outcome    store.Outcome `json:"outcome,omitempty"`
	RunID      int64         `json:"run_id,omitempty"`
	Drifted    int64         `json:"drifted_roles"`
	Outranked  *Outranked    `json:"outranked_save,omitempty"`
	// Gaps are warnings, and leave OK alone.
	roles.Gaps
	roles.Revocations
}

// Outranked is a newest save that has no effect, because an older one that says otherwise bears a later date.
type Outranked struct {
	scope.Scope
	transition.Row
	By transition.Row `json:"outranked_by"`
}

// Await returns a scope's settlement once it is settled, or at the timeout.
func Await(ctx context.Context, db store.Store, target scope.Scope, timeout time.Duration) (Settlement, error) {
	deadline := time.Now().Add(timeout)
	for interval := 10 * time.Millisecond; ; interval = min(2*interval, 250*time.Millisecond) {
		s, err := ofSettlement(ctx, db, target)
		if err != nil || s.Settled || time.Now().After(deadline) {
			return s, err
		}
		pause.For(ctx, interval)
	}
}

// ofSettlement looks at a scope's newest override. A course that leaves the
// choice to its org waits for the org's as well, and reports the newer of the two.
func ofSettlement(ctx context.Context, db store.Store, target scope.Scope) (Settlement, error) {
	s := Settlement{Scope: target, Gaps: roles.NoGaps()}
	var flag transition.Flag
	var unsettled []transition.Override
	var owed []store.Queued
	if err := store.Do(ctx, db, store.Report, store.ReadFlag(target, &flag),
		store.ReadUnsettled(func(saved transition.Override, _ *time.Time) { unsettled = append(unsettled, saved) }),
		store.ReadOwed(math.MaxInt32, &owed)); err != nil {
		return s, err
	}
	bearing, err := bearingOn(ctx, db, target, flag)
	if err != nil {
		return s, err
	}
	for _, level := range bearing {
		if err := s.noteOutranked(ctx, db, level); err != nil {
			return s, err
		}
		retrying, err := s.readOutcome(ctx, db, level, flag)
		// An overtaken row can no longer turn anything, and with no daemon it is never settled.
		if retrying || err != nil || slices.ContainsFunc(unsettled, func(u transition.Override) bool { return u.Scope.Type == level.Type && u.ID == s.OverrideID }) {
			return s, err
		}
	}

	for _, queued := range owed {
		if queued.Kind == store.Retry {
			unsettled = append(unsettled, transition.Override{Scope: queued.Scope})
		}
	}
	coursesOwed := target.Type == scope.Org && slices.ContainsFunc(unsettled, func(u transition.Override) bool {
		return u.Scope.Type == scope.Course && db.Collations().Covers(target, u.Scope)
	})
	var clearUps []store.ClearUp
	if err := store.Do(ctx, db, store.Short, store.ReadClearUps(nil, &clearUps)); err != nil {
		return s, err
	}
	s.AwaitsClearUp = slices.ContainsFunc(clearUps, func(c store.ClearUp) bool {
		return db.Collations().Covers(target, c.Scope) || db.Collations().Covers(c.Scope, target)
	})
	if s.AwaitsClearUp {
		return s, nil
	}
	sum, err := survey.Walk(ctx, db, target, nil)
	s.Drifted = sum.Drifted
	s.Gaps = sum.Gaps
	s.Revocations = sum.Revocations
	if err != nil || coursesOwed && s.Drifted > 0 {
		return s, err
	}
	gaveUp := s.Outcome == reverted || s.Outcome == store.Outcome(migrator.Failed) || s.Outcome == store.Outcome(migrator.Skipped)
	s.Settled = true
	s.OK = !gaveUp && s.Drifted == 0 && s.Outranked == nil
	return s, nil
}

// bearingOn lists the scopes whose rows decide the target's flag, the newest last.
func bearingOn(ctx context.Context, db store.Store, target scope.Scope, flag transition.Flag) ([]scope.Scope, error) {
	org := scope.OfOrg(target.Org())
	_, level := flag.Effective()
	switch {
	case !flag.Course.Exists() && !flag.Org.Exists():
		return nil, fmt.Errorf("%s has no override of %s to wait for: save one first", target, transition.FlagName)
	case !flag.Course.Exists():
		return []scope.Scope{org}, nil
	case !flag.Org.Exists() || level == transition.CourseLevel:
		return []scope.Scope{target}, nil
	}
	var orgIsNewer bool
	if err := store.Do(ctx, db, store.Short, store.ReadOrgRowIsNewer(flag, &orgIsNewer)); err != nil || orgIsNewer {
		return []scope.Scope{target, org}, err
	}
	return []scope.Scope{org, target}, nil
}

// noteOutranked passes over the daemon's own reverts, which are dated so that any other save outranks them.
func (s *Settlement) noteOutranked(ctx context.Context, db store.Store, level scope.Scope) error {
	var last transition.Row
	var flag transition.Flag
	err := store.Do(ctx, db, store.Short, store.ReadLastSaved(level, &last), store.ReadFlag(level, &flag))
	inForce := flag.Own(level.Type)
	if err != nil || last.ID <= inForce.ID || last.Setting == inForce.Setting {
		return err
	}
	var isRevert bool
	if err := store.Do(ctx, db, store.Report, store.ReadIsRevert(level.Type, last.ID, &isRevert)); err != nil || isRevert {
		return err
	}
	s.Outranked = &Outranked{Scope: level, Row: last, By: inForce}
	return nil
}

// readOutcome reads how far the row in force at one level has got, and whether the daemon is retrying it.
func (s *Settlement) readOutcome(ctx context.Context, db store.Store, level scope.Scope, flag transition.Flag) (retrying bool, err error) {
	var entry store.Entry
	var queued store.Queued
	s.OverrideID = flag.Own(level.Type).ID
	// The entry comes last, so that it is final if nothing was owed.
	err = store.Do(ctx, db, store.Short, store.ReadQueued(level, &queued), store.ReadEntry(level.Type, s.OverrideID, &entry))
	s.Outcome = entry.Outcome
	s.RunID = entry.RunID
	s.LSN = entry.LSN.Text()
	// A retry against the flag has lapsed, though only a daemon with the opt-in clears it.
	if err != nil || queued.Kind == store.Retry && queued.Direction == flag.Direction() {
		return true, err
	}
	var isRevert bool
	err = store.Do(ctx, db, store.Report, store.ReadIsRevert(level.Type, s.OverrideID, &isRevert))
	if isRevert {
		s.Outcome = reverted
	}
	return false, err
}
