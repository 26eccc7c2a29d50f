package migrator

import (
	"context"
	"fmt"
	"slices"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/transition"
)

const (
	rowsPerDelete = 10_000
	// lateRounds is how often an attempt goes back for roles that were granted meanwhile. The re-check takes any others.
	lateRounds = 3
)

// deleteSource deletes the source rows, takes back what the site has revoked meanwhile, and moves what it has granted.
func (a attempt) deleteSource(ctx context.Context, tx *transaction, judge *judge, books *books) error {
	for round := 0; ; round++ {
		if err := a.deleteDue(ctx, tx, books); err != nil {
			return err
		}
		granted, err := a.lookAgain(ctx, tx, judge, books)
		if err != nil {
			return err
		}
		revoked, err := books.close(granted)
		if err != nil {
			return err
		}
		if len(revoked) > 0 {
			if mustStartOver(revoked, len(judge.reader.Pages), a.isRetry) || a.wouldRevive(revoked) {
				return fmt.Errorf("a role was revoked %w", errMeanwhile)
			}
			if err := a.takeBack(ctx, tx, books.withdraw(revoked), books.orgs()); err != nil {
				return err
			}
			// A role that was revoked and granted again no longer has its counterpart, so it is judged anew.
			if granted, err = a.lookAgain(ctx, tx, judge, books); err != nil {
				return err
			}
		}
		if len(granted) == 0 || round == lateRounds {
			return nil
		}
		if err := a.writeLate(ctx, tx, granted, books); err != nil {
			return err
		}
	}
}

// mustStartOver chooses between starting over, which leaves no trace of a revoked role, and taking its counterpart back.
// A large or busy scope might never get through by starting over. A role that is stored twice has one counterpart for both rows.
func mustStartOver(revoked []line, pages int, isRetry bool) bool {
	isCheap := pages == 1 && !isRetry
	return isCheap || slices.ContainsFunc(revoked, func(l line) bool { return l.mayRepeat })
}

// wouldRevive reports the revocation of a role that a copy had left in both systems, during a run that turns
// the flag. The copy has just become stale, and the next attempt will find it so.
func (a attempt) wouldRevive(revoked []line) bool {
	return slices.ContainsFunc(revoked, func(l line) bool { return l.counterpartID == 0 && a.runs[l.run].Save != nil })
}

// deleteDue deletes the rows that are due, by id, and marks those that the database says it deleted.
func (a attempt) deleteDue(ctx context.Context, tx *transaction, books *books) error {
	for ids := range books.dueIDs(rowsPerDelete) {
		var rows []roles.Row
		var rules []roles.Rule
		var err error
		if a.direction() == transition.Forward {
			rows, err = tx.deleteRows(ctx, ids, books.orgs())
		} else {
			rules, err = tx.deleteRules(ctx, ids)
		}
		if err != nil {
			return err
		}
		for _, row := range rows {
			books.markDeleted(lineOfRow(row))
		}
		for _, rule := range rules {
			books.markDeleted(lineOfRule(rule))
		}
	}
	return nil
}

// openSecondLook counts the source as it is now, and fails if the flags have turned against the runs. Planned is the flags that the pages were judged by.
func (a attempt) openSecondLook(ctx context.Context, tx *transaction, planned *transition.Flags) (*survey.SourceReader, error) {
	source, err := survey.OpenSource(tx.reader(ctx), a.area(), a.shape, roles.Source(a.direction()))
	if err != nil {
		return nil, err
	}
	for _, r := range a.runs {
		if err := r.checkFlag(source.Flags.Of(r.Scope)); err != nil {
			return nil, err
		}
	}
	if a.level() == scope.Org && a.runs[0].hasCourseTurned(source.Area, planned, source.Flags) {
		return nil, fmt.Errorf("a course of the org got another override %w", errMeanwhile)
	}
	return source, nil
}

// lookAgain judges the rows that the source still has and that are not known to stay.
func (a attempt) lookAgain(ctx context.Context, tx *transaction, judge *judge, books *books) (remaining []judgedPage, err error) {
	source, err := a.openSecondLook(ctx, tx, judge.reader.Before)
	if err != nil {
		return nil, err
	}
	isUnexplained := func(key string, count survey.Count) bool {
		return !books.explains(key, count) && !scope.OfKey(key).Unsupported()
	}
	for _, page := range source.Pages(isUnexplained) {
		teams, err := source.Read(tx.reader(ctx), page)
		if err != nil {
			return nil, err
		}
		judged, err := judge.late(teams)
		if err != nil {
			return nil, err
		}
		judged.verdicts = books.withoutStaying(judged.verdicts)
		if len(judged.verdicts) > 0 {
			remaining = append(remaining, judged)
		}
	}
	return remaining, nil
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

// hasCourseTurned reports whether a course's new override outdates an org's run. One that has opted out
// always does. One that has ceased to is followed by a daemon, but a switch must not leave it behind.
func (r Request) hasCourseTurned(area survey.Area, planned, now *transition.Flags) bool {
	for _, override := range now.InForce() {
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

// takeBack deletes the counterparts of source rows that the site has deleted, so that a revocation wins.
func (a attempt) takeBack(ctx context.Context, tx *transaction, counterpartIDs []int64, orgs []string) error {
	errUndeleted := fmt.Errorf("%w: the counterpart of a revoked role could not be deleted", store.ErrUnbalanced)
	for ids := range slices.Chunk(counterpartIDs, survey.PageSize) {
		var rows []roles.Row
		var rules []roles.Rule
		var err error
		if a.direction() == transition.Forward {
			rules, err = tx.deleteRules(ctx, ids)
		} else {
			rows, err = tx.deleteRows(ctx, ids, orgs)
		}
		if err != nil {
			return err
		}
		if len(rows)+len(rules) != len(ids) {
			return errUndeleted
		}
		if err := tx.audit(ctx, grantsOf(rules), store.Deleted); err != nil {
			return err
		}
		if err := tx.addHistory(ctx, legacyRows{ofOtherUsers: rows}, store.Deleted); err != nil {
			return err
		}
	}
	return nil
}

// writeLate is step 3 for the roles that were granted since their page was read.
func (a attempt) writeLate(ctx context.Context, tx *transaction, granted []judgedPage, books *books) error {
	for _, page := range granted {
		prepared, err := a.prepare(ctx, page)
		if err != nil {
			return err
		}
		if err := a.write(ctx, tx, prepared, books); err != nil {
			return err
		}
	}
	return nil
}
