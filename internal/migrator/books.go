package migrator

import (
	"cmp"
	"fmt"
	"slices"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/store"
)

// books is an attempt's account of every source row that it has met, to be held against what the source has just before the commit.
type books struct {
	// effects has one entry for each run.
	effects []roles.Effect
	lines   []line
	// keys has the key of each team with a line.
	keys []string
}

// line is one source row. It is kept small, since an org may have a million.
type line struct {
	roles.Ref
	team int32
	run  uint16
	// isMoved means that its run has counted it as moved, and isSeen that the source still has it.
	isMoved, isSeen bool
}

// newBooks makes room for the expected rows, and for a few late grants: growing would hold a large org's lines twice.
func newBooks(runs, expectedRows int) *books {
	b := &books{lines: make([]line, 0, expectedRows+expectedRows/100)}
	for range runs {
		b.effects = append(b.effects, roles.NoEffect())
	}
	return b
}

func (b *books) enter(key string, run int, source roles.Ref, isMoved bool) {
	if len(b.keys) == 0 || b.keys[len(b.keys)-1] != key {
		b.keys = append(b.keys, key)
	}
	b.lines = append(b.lines, line{Ref: source, team: int32(len(b.keys) - 1), run: uint16(run), isMoved: isMoved})
}

func compareRefs(a, b roles.Ref) int {
	return cmp.Or(cmp.Compare(a.ID, b.ID), cmp.Compare(a.Content, b.Content))
}

// open readies the books for a look at the source.
func (b *books) open() {
	for i := range b.lines {
		b.lines[i].isSeen = false
	}
	slices.SortFunc(b.lines, func(a, b line) int { return compareRefs(a.Ref, b.Ref) })
}

// see ticks off a row of the source, and reports whether the books have it. Nothing may have been entered since open.
func (b *books) see(source roles.Ref) bool {
	at, isKnown := slices.BinarySearchFunc(b.lines, source, func(l line, ref roles.Ref) int { return compareRefs(l.Ref, ref) })
	if isKnown {
		b.lines[at].isSeen = true
	}
	return isKnown
}

// close takes the rows that the source no longer has out of the books, and out of their runs' counts. It returns the keys of those that had moved.
func (b *books) close() (keys []string) {
	b.lines = slices.DeleteFunc(b.lines, func(l line) bool {
		if !l.isSeen && l.isMoved {
			b.effects[l.run].Withdraw(l.ID)
			keys = append(keys, b.keys[l.team])
		}
		return !l.isSeen
	})
	return keys
}

// balanceWrites fails if, between two readings of its running count, the server wrote more to the role tables than was meant.
func balanceWrites(before, after, meant store.Writes) error {
	inserted := after.Inserted - before.Inserted - meant.Inserted
	updated := after.Updated - before.Updated - meant.Updated
	deleted := after.Deleted - before.Deleted - meant.Deleted
	switch {
	case max(inserted, updated, deleted) > 0:
		return fmt.Errorf("%w: besides the run's own writes, %d rows were inserted, %d updated and %d deleted",
			store.ErrUnbalanced, max(inserted, 0), max(updated, 0), max(deleted, 0))
	case deleted < 0:
		return fmt.Errorf("%w: the server counted fewer deletions than it reported, as it does with track_counts off, or for a view that keeps its rows", store.ErrUnbalanced)
	default:
		return nil
	}
}
