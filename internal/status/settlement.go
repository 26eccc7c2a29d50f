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
// choice to its org depends on the org's as well, and reports that one if it has none.
func OfSettlement(ctx context.Context, db *postgres.DB, target scope.Scope) (Settlement, error) {
	s := Settlement{Scope: target}
	var flag transition.Flag
	if err := db.Do(ctx, postgres.Short, site.ReadFlag(target, &flag)); err != nil {
		return s, err
	}
	var bearing []scope.Scope
	if _, level := flag.Effective(); level != transition.CourseLevel && flag.Org.Exists() {
		bearing = append(bearing, scope.OfOrg(target.Org()))
	}
	if flag.Course.Exists() {
		bearing = append(bearing, target)
	}
	if len(bearing) == 0 {
		return s, fmt.Errorf("%s has no override of %s to wait for: save one first", target, transition.FlagName)
	}

	gaveUp := false
	for _, level := range bearing {
		var entry journal.Entry
		var look journal.Look
		var backlog int64
		s.OverrideID = flag.Own(level.Type).ID
		err := db.Do(ctx, postgres.Short, journal.CountGapOf(level, &backlog), journal.Read(level.Type, s.OverrideID, &entry), journal.ReadLook(level, &look))
		s.Outcome, s.RunID, s.LSN = entry.Outcome, entry.RunID, ""
		if entry.LSN != 0 {
			s.LSN = entry.LSN.String()
		}
		if err != nil || backlog > 0 || look.Kind == journal.Retry {
			return s, err
		}
		// The daemon's own revert restores a working scope, but not the one that was asked for.
		var reverted bool
		if err := db.Do(ctx, postgres.Report, journal.ReadIsRevert(level.Type, s.OverrideID, &reverted)); err != nil {
			return s, err
		}
		if reverted {
			s.Outcome = "reverted"
		}
		outcome := migrator.Status(entry.Outcome)
		gaveUp = reverted || outcome == migrator.Failed || outcome == migrator.Skipped
	}
	var err error
	s.Drifted, err = drift.Count(ctx, db, &target)
	s.Settled, s.OK = err == nil, err == nil && !gaveUp && s.Drifted == 0
	return s, err
}
