package settle

import (
	"context"
	"fmt"
	"slices"
	"time"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/pause"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/transition"
)

const (
	visibilityWait = 3 * time.Second
	// After maxInterruptions runs that were cut short, the scope itself may be
	// the cause, and goes to the queue so that it stops holding the WAL.
	maxInterruptions = 3
	// MaxGroup is the most runs of a backlog that share a transaction, and minGroup the fewest.
	MaxGroup = scope.MaxBatch / 2
	minGroup = 8
)

// Delivery is an insert on its way to being settled.
type Delivery struct {
	store.Insert
	// XID is the inserting transaction, or zero if the row is known to be visible.
	XID uint32
	// Interruptions counts its earlier runs that were cut short.
	Interruptions int
}

// Settled is how an insert ended.
type Settled struct {
	store.Entry
	// Duplicate means that nothing was done: it had been settled before, or its row is gone.
	Duplicate bool
	Run       *migrator.Result
}

// situation is what a decision rests on.
type situation struct {
	// entry has the insert's id, and isJournaled says whether it is of this very row.
	entry       store.Entry
	isJournaled bool
	// isSaved is false for a row that a restore or a truncation has removed since it was found.
	isSaved bool
	prior   transition.Row
	present transition.Flag
}

func (now *situation) read(saved transition.Override) []store.Query {
	return append(now.readAllButTheFlag(saved), store.ReadFlag(saved.Scope, &now.present))
}

func (now *situation) readAllButTheFlag(saved transition.Override) []store.Query {
	*now = situation{}
	return []store.Query{store.ReadEntryOf(saved, &now.entry, &now.isJournaled), store.ReadIsSaved(saved, &now.isSaved), store.ReadPrior(saved, &now.prior)}
}

// Group returns the first of an org's waiting inserts, and those after it that can be settled with it in any order.
func (s *Settler) Group(waiting []Delivery) []Delivery {
	courses := map[scope.Scope]bool{}
	ids := map[int64]bool{}
	for _, d := range waiting[:min(len(waiting), MaxGroup)] {
		course := s.DB.Collations().Fold(d.Scope)
		if d.Scope.Type != scope.Course || d.Scope.Validate() != nil || d.Interruptions > 0 || courses[course] || ids[d.ID] {
			break
		}
		courses[course] = true
		ids[d.ID] = true
	}
	if len(courses) < minGroup {
		return waiting[:1]
	}
	return waiting[:len(courses)]
}

// dueRun is the run that an insert calls for.
type dueRun struct {
	migrator.Request
	// entry is completed by the run's Settle.
	entry *store.Entry
	// position is the insert's, in its group.
	position int
}

// Inserts settles a Group, and reports each insert as it ends. After an error the others must be tried again.
func (s *Settler) Inserts(ctx context.Context, group []Delivery, report func(position int, settled Settled)) error {
	return s.withSession(ctx, func(session store.Session) error {
		situations, err := s.readOnceVisible(ctx, session, group)
		if err != nil {
			return err
		}
		due := map[transition.Direction][]*dueRun{}
		for i, d := range group {
			settled, run, err := s.decide(ctx, session, d, situations[i])
			switch {
			case err != nil:
				return err
			case run == nil:
				report(i, settled)
			default:
				run.position = i
				due[run.Direction] = append(due[run.Direction], run)
			}
		}
		if err := s.runAll(ctx, session, due[transition.Forward], report); err != nil {
			return err
		}
		return s.runAll(ctx, session, due[transition.Rollback], report)
	})
}

// readOnceVisible waits because a commit is streamed before other connections
// can see it; a synchronous standby stretches that to seconds.
func (s *Settler) readOnceVisible(ctx context.Context, session store.Session, group []Delivery) ([]situation, error) {
	situations := make([]situation, len(group))
	isVisible := make([]bool, len(group))
	deadline := time.Now().Add(visibilityWait)
	for interval := time.Duration(0); pause.For(ctx, interval); interval = min(2*interval+100*time.Microsecond, 50*time.Millisecond) {
		var reads []store.Query
		var targets []scope.Scope
		for i, d := range group {
			targets = append(targets, d.Scope)
			isVisible[i] = d.XID == 0
			if !isVisible[i] {
				reads = append(reads, s.DB.Stream().ReadVisible(d.XID, &isVisible[i]))
			}
			reads = append(reads, situations[i].readAllButTheFlag(d.Override)...)
		}
		readFlags, flagOf := s.flagsOf(targets)
		if err := s.readUnlessLoading(ctx, session, s.orgLocks(group[0].Scope), append(reads, readFlags...)...); err != nil {
			return nil, fmt.Errorf("read the flag for %s: %w", group[0].Scope, err)
		}
		for i, d := range group {
			situations[i].present = flagOf(d.Scope)
		}
		hidden := slices.Index(isVisible, false)
		if hidden < 0 {
			return situations, nil
		}
		if time.Now().After(deadline) {
			return nil, fmt.Errorf("the commit at %s is not visible yet: it is probably waiting for a synchronous standby", group[hidden].LSN)
		}
	}
	return nil, ctx.Err()
}

// flagsOf returns the queries for the flag of one scope or of a Group's courses, and what they have read.
func (s *Settler) flagsOf(targets []scope.Scope) ([]store.Query, func(scope.Scope) transition.Flag) {
	if len(targets) == 1 {
		var flag transition.Flag
		return []store.Query{store.ReadFlag(targets[0], &flag)}, func(scope.Scope) transition.Flag { return flag }
	}
	flags := transition.NewFlags(s.DB.Collations())
	return survey.NewArea(s.DB.Collations(), targets...).ReadFlags(flags), flags.Of
}

func (s *Settler) runAll(ctx context.Context, session store.Session, due []*dueRun, report func(int, Settled)) error {
	var requests []migrator.Request
	for _, run := range due {
		requests = append(requests, run.Request)
	}
	results, err := s.Migrator.RunTogether(ctx, session, requests)
	for i := range results {
		report(due[i].position, Settled{Entry: *due[i].entry, Run: &results[i]})
	}
	return err
}
