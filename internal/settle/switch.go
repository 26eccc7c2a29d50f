package settle

import (
	"context"
	"fmt"
	"time"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// longestLinger bounds a switch's wait for the requests that its last step held up.
const longestLinger = 50 * time.Millisecond

const overtakenByNewerSave = "Overtaken by a save that was made after the plan. Run the command again to see the new one."

// Switch asks for an override to be saved together with its moves.
type Switch struct {
	store.NewOverride
	// Planned is the flag that the plan expects, whose own row is NewOverride.After.
	Planned transition.Flag
	Source  store.Finder
	// AfterSource, if set, is the source that the plan found on the row After. An operator who has since named that scope has changed it.
	AfterSource store.Finder
}

// Switched is what came of a switch.
type Switched struct {
	// OverrideID is zero if no row was appended.
	OverrideID int64
	// InForce means that the setting is in force now, whoever saved it.
	InForce bool
	// Runs is the switch's own, and perhaps one more for what the site did in its last step.
	Runs []migrator.Result
}

// standing is what a switch finds once it has its org to itself.
type standing struct {
	flag  transition.Flag
	after store.Entry
}

func (w Switch) direction() transition.Direction {
	return w.Planned.After(w.Scope.Type, w.Setting).Direction()
}

func (w Switch) isOvertaken(now standing) bool {
	isClaimed := w.AfterSource != "" && now.after.Source != w.AfterSource && !now.flag.Own(w.Scope.Type).Says(w.Setting)
	return isClaimed || now.flag.Outdates(w.Planned, w.Scope.Type, w.Setting)
}

// Switch saves each override and moves its roles in one transaction, which they share if they can. They must suit
// RunTogether. Where the setting is in force already, it only moves any roles that are out of place.
func (s *Settler) Switch(ctx context.Context, wanted ...Switch) ([]Switched, error) {
	done := make([]Switched, len(wanted))
	var requests []migrator.Request
	var positions []int // in wanted, of each request
	var runs []migrator.Result
	err := s.withSession(ctx, func(session store.Session) error {
		standings, err := s.holdAndRead(ctx, session, wanted)
		if err != nil {
			return err
		}
		for i, w := range wanted {
			request, err := s.runFor(ctx, session, w, standings[i], &done[i])
			if err != nil {
				return err
			}
			if request != nil {
				requests = append(requests, *request)
				positions = append(positions, i)
			}
		}
		runs, err = s.Migrator.RunTogether(ctx, session, requests)
		return err
	})
	runs, err = s.confirmRest(ctx, runs, len(requests), err)
	for i, run := range runs {
		done[positions[i]] = Switched{OverrideID: run.Saved.ID, InForce: run.Status.Finished(), Runs: []migrator.Result{run}}
	}
	if err != nil {
		return done, err
	}
	return done, s.followUp(ctx, wanted, done)
}

func (s *Settler) holdAndRead(ctx context.Context, session store.Session, wanted []Switch) ([]standing, error) {
	standings := make([]standing, len(wanted))
	var targets []scope.Scope
	var reads []store.Query
	for i, w := range wanted {
		targets = append(targets, w.Scope)
		reads = append(reads, store.ReadFlag(w.Scope, &standings[i].flag))
		if w.AfterSource != "" {
			reads = append(reads, store.ReadEntry(w.Scope.Type, w.After, &standings[i].after))
		}
	}
	if err := readUnlessLoading(ctx, session, s.orgLocks(targets...), reads...); err != nil {
		return nil, fmt.Errorf("read the flag for %s: %w", wanted[0].Scope, err)
	}
	return standings, nil
}

// runFor returns the run that a switch needs. If it needs none, runFor completes it and returns nil.
func (s *Settler) runFor(ctx context.Context, session store.Session, w Switch, now standing, done *Switched) (*migrator.Request, error) {
	request := migrator.Request{Scope: w.Scope, Direction: w.direction(), Origin: migrator.Origin{Trigger: migrator.BySwitch, Attempt: 1}}
	own := now.flag.Own(w.Scope.Type)
	switch {
	case w.isOvertaken(now):
		run, err := s.Migrator.Skip(ctx, session, s.manual(request), overtakenByNewerSave)
		if err == nil {
			done.Runs = append(done.Runs, run)
		}
		return nil, err
	case own.Says(w.Setting):
		done.InForce = true
		return nil, w.claim(ctx, session, own)
	case w.Scope.Unsupported():
		saved, err := s.saveAlone(ctx, session, w, now.flag)
		*done = Switched{OverrideID: saved.ID, InForce: err == nil}
		return nil, err
	}
	request.Save = &w.NewOverride
	request.Settle = func(run migrator.Result) []store.Query {
		if !run.Status.Finished() {
			return nil
		}
		return append(s.afterFinished(run), w.journal(run.Saved, now.flag, store.Outcome(run.Status), run.ID)...)
	}
	return &request, nil
}

func (w Switch) journal(saved transition.Override, before transition.Flag, outcome store.Outcome, runID int64) []store.Query {
	decision := transition.Decide(saved, before.Own(saved.Scope.Type), before).Name()
	return []store.Query{
		store.RetireEntry(saved.Scope.Type, saved.ID), // in case the table has given its id before
		store.AddEntry(store.Entry{Insert: store.Insert{Override: saved, Source: w.Source}, Decision: decision, Outcome: outcome, RunID: runID}),
	}
}

// saveAlone saves an override that has no roles to move.
func (s *Settler) saveAlone(ctx context.Context, session store.Session, w Switch, before transition.Flag) (transition.Override, error) {
	var saved transition.Override
	err := session.Begin(ctx, store.Short, store.AppendOverride(w.NewOverride, &saved))
	if err == nil {
		err = session.Commit(ctx, w.journal(saved, before, store.NoRun, 0)...)
		// Only the reply may have been lost.
		var isSaved bool
		if err != nil && store.Do(ctx, s.DB, store.Short, store.ReadIsSaved(saved, &isSaved)) == nil && isSaved {
			err = nil
		}
	}
	if err != nil {
		return transition.Override{}, fmt.Errorf("save an override for %s: %w", w.Scope, err)
	}
	return saved, nil
}

// claim makes a row that a command for the whole site saved the operator's own, so that the next such command spares it.
func (w Switch) claim(ctx context.Context, session store.Session, own transition.Row) error {
	if w.Source == store.FromSwitchAll {
		return nil
	}
	row := store.RowID{Level: w.Scope.Type, ID: own.ID}
	return session.Do(ctx, store.Short, store.Relabel(row, store.FromSwitchAll, w.Source), store.Relabel(row, store.FromRolloutHold, w.Source))
}

// Claim is Switch for a setting that the plan found in force, with nothing to move.
func (s *Settler) Claim(ctx context.Context, w Switch) error {
	return s.withSession(ctx, func(session store.Session) error {
		standings, err := s.holdAndRead(ctx, session, []Switch{w})
		if err != nil {
			return err
		}
		own := standings[0].flag.Own(w.Scope.Type)
		if !own.Says(w.Setting) {
			return fmt.Errorf("%s was switched %s just now: run the command again", w.Scope, own.Setting)
		}
		return w.claim(ctx, session, own)
	})
}

// followUp does the re-check at once, since there may be no daemon to do it later: it moves what was granted, and deletes what was revoked, in the last step.
func (s *Settler) followUp(ctx context.Context, wanted []Switch, done []Switched) error {
	store.Sleep(ctx, linger(done))
	for i, w := range wanted {
		if !done[i].InForce || w.Scope.Unsupported() {
			continue
		}
		trigger := migrator.BySwitch
		if done[i].OverrideID != 0 {
			trigger = migrator.ByRecheck
		}
		runs, err := s.runIfOutOfPlace(ctx, w, trigger)
		done[i].Runs = append(done[i].Runs, runs...)
		if err != nil {
			return err
		}
	}
	return nil
}

// linger gives the requests that waited for a last step about as long again to commit.
func linger(done []Switched) (pause time.Duration) {
	for _, d := range done {
		for _, run := range d.Runs {
			pause = max(pause, run.LastStep())
		}
	}
	return min(pause, longestLinger)
}

func (s *Settler) runIfOutOfPlace(ctx context.Context, w Switch, trigger migrator.Trigger) (runs []migrator.Result, err error) {
	err = s.withSession(ctx, func(session store.Session) error {
		var flag transition.Flag
		if err := session.Do(ctx, orgLimits, append(s.orgLocks(w.Scope), store.ReadFlag(w.Scope, &flag))...); err != nil {
			return err
		}
		if flag.Direction() != w.direction() || s.isInPlace(ctx, session, w.Scope, w.direction()) {
			return nil
		}
		request := s.manual(migrator.Request{Scope: w.Scope, Direction: w.direction(), Origin: migrator.Origin{Trigger: trigger, Attempt: 1}})
		runs, err = s.Migrator.RunTogether(ctx, session, []migrator.Request{request})
		return err
	})
	return s.confirmRest(ctx, runs, 1, err)
}
