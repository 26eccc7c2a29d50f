package status

import (
	"context"
	"fmt"

	"cdcwatch/internal/drift"
	"cdcwatch/internal/journal"
	"cdcwatch/internal/migrator"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/site"
	"cdcwatch/internal/transition"
)

// reverted is the outcome of the daemon's own row, which restores a working scope but not the one that was asked for.
const reverted journal.Outcome = "reverted"

// Settlement is how far the overrides that bear on a scope have got.
type Settlement struct {
	scope.Scope
	// Settled means that the daemon has nothing more to do for them.
	Settled bool `json:"settled"`
	// OK means that it is safe to go on: no run was given up, and no role has drifted.
	OK         bool            `json:"ok"`
	OverrideID int64           `json:"override_id,omitempty"`
	LSN        string          `json:"lsn,omitempty"`
	Outcome    journal.Outcome `json:"outcome,omitempty"`
	RunID      int64           `json:"run_id,omitempty"`
	Drifted    int64           `json:"drifted_roles"`
}

// OfSettlement looks at a scope's newest override. A course that leaves the
// choice to its org waits for the org's as well, and reports the newer of the two.
func OfSettlement(ctx context.Context, db *postgres.DB, target scope.Scope) (Settlement, error) {
	s := Settlement{Scope: target}
	var flag transition.Flag
	if err := db.Do(ctx, postgres.Short, site.ReadFlag(target, &flag)); err != nil {
		return s, err
	}
	bearing, err := bearingOn(ctx, db, target, flag)
	if err != nil {
		return s, err
	}
	for _, level := range bearing {
		if owed, err := s.readOutcome(ctx, db, level, flag); owed || err != nil {
			return s, err
		}
	}

	var coursesOwed bool
	if target.Type == scope.Org {
		if err := db.Do(ctx, postgres.Short, journal.ReadCoursesAreOwed(target.Key, &coursesOwed)); err != nil {
			return s, err
		}
	}
	if s.Drifted, err = drift.Count(ctx, db, &target); err != nil || coursesOwed && s.Drifted > 0 {
		return s, err
	}
	gaveUp := s.Outcome == reverted || s.Outcome == journal.Outcome(migrator.Failed) || s.Outcome == journal.Outcome(migrator.Skipped)
	s.Settled, s.OK = true, !gaveUp && s.Drifted == 0
	return s, nil
}

// bearingOn lists the scopes whose rows decide the target's flag, the newest last.
func bearingOn(ctx context.Context, db *postgres.DB, target scope.Scope, flag transition.Flag) ([]scope.Scope, error) {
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
	if err := db.Do(ctx, postgres.Short, site.ReadOrgRowIsNewer(flag, &orgIsNewer)); err != nil || orgIsNewer {
		return []scope.Scope{target, org}, err
	}
	return []scope.Scope{org, target}, nil
}

// readOutcome reads how far the row in force at one level has got, and whether the daemon owes it more.
func (s *Settlement) readOutcome(ctx context.Context, db *postgres.DB, level scope.Scope, flag transition.Flag) (owed bool, err error) {
	var entry journal.Entry
	var look journal.Look
	var backlog int64
	s.OverrideID = flag.Own(level.Type).ID
	// The entry comes last, so that it is final if nothing was owed.
	err = db.Do(ctx, postgres.Short, journal.CountGapOf(level, &backlog), journal.ReadLook(level, &look), journal.Read(level.Type, s.OverrideID, &entry))
	s.Outcome, s.RunID, s.LSN = entry.Outcome, entry.RunID, ""
	if entry.LSN != 0 {
		s.LSN = entry.LSN.String()
	}
	// A retry against the flag has lapsed, though only a daemon with the opt-in clears it.
	if err != nil || backlog > 0 || look.Kind == journal.Retry && look.Direction == flag.Direction() {
		return true, err
	}
	var isRevert bool
	if err = db.Do(ctx, postgres.Report, journal.ReadIsRevert(level.Type, s.OverrideID, &isRevert)); isRevert {
		s.Outcome = reverted
	}
	return false, err
}
