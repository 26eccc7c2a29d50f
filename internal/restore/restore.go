package restore

import (
	"context"
	"errors"
	"fmt"
	"time"

	"cdcwatch/internal/command"
	"cdcwatch/internal/pause"
	"cdcwatch/internal/store"
)

// Remedy says what ends a hold.
func Remedy() string {
	return command.Of("resume").After("cdcwatch goes on by itself once the load is whole; if it was cut short, roles may be missing, so load the whole dump again; " +
		"only if the tables are as they should be, end the hold")
}

// Check looks for a load. Its first queries can ride with the caller's own, and are the only ones unless it finds a sign.
type Check struct {
	// Memory is nil for a process that goes by a daemon's.
	Memory *Memory

	used        []store.TableAge
	before, now store.JournalEnd
	daemonHolds bool
}

// Queries must have run before Err.
func (c *Check) Queries() []store.Query {
	c.used = nil
	if c.Memory == nil {
		return []store.Query{store.ReadTableAges(&c.used), store.ReadIsLocked(store.LoadLock, &c.daemonHolds)}
	}
	c.before = c.Memory.recall()
	return []store.Query{store.ReadTableAges(&c.used), store.ReadJournalEnd(&c.now)}
}

// Err returns an error of the kind store.Restore while nothing may move.
func (c *Check) Err(read func(...store.Query) error) error {
	found, err := c.findHold(read)
	if found == nil {
		return err
	}
	return &store.Error{Err: errors.New("a dump seems to be loading, so no role may move: " + found.description), Kind: store.Restore, Remedy: Remedy()}
}

// findHold returns the sign of a load, unless an operator has resumed from it.
func (c *Check) findHold(read func(...store.Query) error) (*sign, error) {
	found := findBare(c.used)
	if split, isSplit := findSplit(c.used); isSplit {
		var all []store.TableAge
		if err := read(store.ReadAllTableAges(&all)); err != nil {
			return nil, err
		}
		found = split.confirm(all)
	}
	if found != nil {
		var isResumed bool
		_ = read(store.ReadIsResumed(found.mark, &isResumed)) // a load may not have brought the journal or its grants yet
		if !isResumed {
			return found, nil
		}
	}
	isLoading, err := c.daemonHolds, error(nil)
	if c.Memory != nil {
		isLoading, err = c.Memory.compare(c.before, c.now, read)
	}
	if !isLoading || err != nil {
		return nil, err
	}
	return journalWentBack, nil
}

// ReadOn reads on any connection.
func ReadOn(ctx context.Context, db store.Store) func(...store.Query) error {
	return func(queries ...store.Query) error { return store.Do(ctx, db, store.Short, queries...) }
}

// RequireNone is Check on any connection.
func RequireNone(ctx context.Context, db store.Store) error {
	var check Check
	read := ReadOn(ctx, db)
	if err := read(check.Queries()...); err != nil {
		return err
	}
	return check.Err(read)
}

const resumeWait = 10 * time.Second

// Resume ends the hold, and reports whether there was one. If the load goes on after all, so does the hold.
func Resume(ctx context.Context, db store.Store) (wasHeld bool, err error) {
	var check Check
	read := ReadOn(ctx, db)
	if err := read(check.Queries()...); err != nil {
		return false, err
	}
	found, err := check.findHold(read)
	if found == nil {
		return false, err
	}
	if err := read(store.RecordResume(found.mark)); err != nil {
		return true, fmt.Errorf("record the end of the hold: %w", err)
	}
	// A daemon lets go once it has read that.
	for deadline := time.Now().Add(resumeWait); check.daemonHolds && time.Now().Before(deadline) && pause.For(ctx, 100*time.Millisecond); {
		if err := read(store.ReadIsLocked(store.LoadLock, &check.daemonHolds)); err != nil {
			return true, err
		}
	}
	return true, nil
}
