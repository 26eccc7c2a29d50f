package migrator

import (
	"errors"

	"cdcwatch/internal/store"
)

// skip is a reason to end a run with nothing moved, and no fault.
type skip struct {
	reason string
	retry  bool
}

func (s *skip) Error() string { return s.reason }

var (
	errRival = &skip{reason: "Another run for this scope is under way.", retry: true}
	// errMeanwhile marks a change by the site that has outdated an attempt's moves.
	errMeanwhile = errors.New("while the roles were moving")
)

// isClash reports a clash with one of the site's transactions or schema migrations, which another attempt will see the end of.
func isClash(err error) bool {
	kind := store.Classify(err).Kind
	return errors.Is(err, errMeanwhile) || kind == store.LockTimeout || kind == store.Conflict || kind == store.Tables
}

// isHeld reports that a dump has begun to load. Then not even the run's end is written: the dump, or else a later run, closes its record.
func isHeld(err error) bool { return store.Classify(err).Kind == store.Restore }

// stepError says where a run failed, in the words of its record.
type stepError struct {
	step string
	error
}

func (e stepError) Unwrap() error { return e.error }

func inStep(step string, err error) error { return stepError{step, err} }

func stepOf(err error) string {
	failure, _ := errors.AsType[stepError](err)
	return failure.step
}
