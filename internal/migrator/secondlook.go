package migrator

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/transition"
)

const (
	// lateRounds is how often an attempt goes back for teams that have changed meanwhile. The clear-up takes any others.
	lateRounds = 3
	// teamsPerReading bounds one reading of such teams.
	teamsPerReading = 500
)

// lookAgain follows what the site has done since the pages were read: a role that was revoked loses its new counterpart, and one that was granted is moved.
func (a attempt) lookAgain(ctx context.Context, tx *transaction, judge *judge, books *books) error {
	for round := 0; ; round++ {
		changed, anyRevoked, err := a.findChangedTeams(ctx, tx, judge, books)
		if err != nil {
			return err
		}
		// Starting over leaves no trace of the counterpart in the audit, but a large or busy scope might never get through that way.
		if anyRevoked && len(judge.reader.Pages) == 1 && !a.isRetry {
			return fmt.Errorf("a role was revoked %w", errMeanwhile)
		}
		var pages []judgedPage
		for keys := range slices.Chunk(changed, teamsPerReading) {
			teams, err := judge.reader.ReadAgain(tx.reader(ctx), keys, a.clearUps)
			if err != nil {
				return err
			}
			page, err := judge.late(teams, books.see, tx.hasAdded)
			if err != nil {
				return err
			}
			pages = append(pages, page)
		}
		for _, page := range pages {
			prepared, err := a.prepare(ctx, page)
			if err == nil {
				err = a.write(ctx, tx, prepared, books)
			}
			if err != nil {
				return err
			}
		}
		if len(changed) == 0 || round == lateRounds {
			return nil
		}
	}
}

// findChangedTeams holds the source against the books. It fails if the flags have turned against the runs.
func (a attempt) findChangedTeams(ctx context.Context, tx *transaction, judge *judge, books *books) (keys []string, anyRevoked bool, err error) {
	changed := map[string]bool{}
	books.open()
	flags, err := judge.reader.LookAgain(tx.reader(ctx), roles.Source(a.direction()), func(key string, source roles.Ref) {
		if !books.see(source) && !scope.OfKey(key).Unsupported() {
			changed[key] = true
		}
	})
	if err != nil {
		return nil, false, err
	}
	for _, r := range a.runs {
		if err := r.checkFlag(flags.Of(r.Scope)); err != nil {
			return nil, false, err
		}
	}
	if a.level() == scope.Org && a.runs[0].hasCourseTurned(a.area(), judge.reader.Before, flags) {
		return nil, false, fmt.Errorf("a course of the org got another override %w", errMeanwhile)
	}
	for _, key := range books.close() {
		changed[key] = true
		anyRevoked = true
	}
	return slices.Sorted(maps.Keys(changed)), anyRevoked, nil
}

// checkFlag stops a run that would go against its scope's flag as it is now.
func (r Request) checkFlag(flag transition.Flag) error {
	if r.Save != nil {
		if own := flag.Own(r.Scope.Type); own.ID != r.Save.After {
			return &skip{reason: fmt.Sprintf("Overtaken by %s override row %d, which was saved meanwhile.", r.Scope.Type, own.ID)}
		}
		flag = flag.After(r.Scope.Type, r.Save.Setting)
	}
	if reason := transition.Overtaken(r.Scope.Type, r.Direction, flag); reason != "" {
		return &skip{reason: reason}
	}
	return nil
}

// hasCourseTurned reports whether an override that was saved during an org's run outdates it. If the org is going on, a course's
// new Force Off always does. A Force Off that was lifted does only for a switch, which may have no daemon to move that course later.
func (r Request) hasCourseTurned(area survey.Area, planned, now *transition.Flags) bool {
	for override := range now.InForce() {
		course := override.Scope
		if course.Type != scope.Course || !area.Contains(course.Key) {
			continue
		}
		wasSpared := planned.Of(course).Spares(r.Direction)
		isSpared := now.Of(course).Spares(r.Direction)
		if isSpared && !wasSpared || wasSpared && !isSpared && r.Save != nil {
			return true
		}
	}
	return false
}
