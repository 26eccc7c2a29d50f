package settle

import (
	"context"
	"fmt"
	"time"

	"cdcwatch/internal/journal"
	"cdcwatch/internal/migrator"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/site"
	"cdcwatch/internal/transition"
)

const (
	visibilityWait = 3 * time.Second
	// After maxInterruptions runs that were cut short, the scope itself
	// is suspect, and goes to the queue so that it stops holding the WAL.
	maxInterruptions = 3
)

// Delivery is an insert on its way to being settled.
type Delivery struct {
	journal.Insert
	// XID is the inserting transaction, or zero if the row is known to be visible.
	XID uint32
	// Interruptions counts its earlier runs that were cut short.
	Interruptions int
}

// Settled is how an insert ended.
type Settled struct {
	journal.Entry
	// Duplicate means that it had been settled before, and nothing was done.
	Duplicate bool
	Run       *migrator.Result
}

// situation is what a decision rests on.
type situation struct {
	entry   journal.Entry
	prior   transition.Row
	present transition.Flag
}

func (now *situation) read(saved transition.Override) []postgres.Statement {
	*now = situation{}
	return []postgres.Statement{
		journal.Read(saved.Scope.Type, saved.ID, &now.entry),
		site.ReadPrior(saved, &now.prior),
		site.ReadFlag(saved.Scope, &now.present),
	}
}

// Insert settles one insert. After an error it is still unsettled, and must be tried again.
func (s *Settler) Insert(ctx context.Context, d Delivery) (settled Settled, err error) {
	err = s.DB.WithSession(ctx, func(session *postgres.Session) error {
		now, err := readOnceVisible(ctx, session, d)
		if err != nil {
			return err
		}
		if now.entry.Exists() {
			settled = Settled{Entry: now.entry, Duplicate: true}
			return nil
		}
		settled, err = s.act(ctx, session, d, now)
		return err
	})
	return settled, err
}

// readOnceVisible waits because a commit is streamed before other connections
// can see it; a synchronous standby stretches that to seconds.
func readOnceVisible(ctx context.Context, session *postgres.Session, d Delivery) (situation, error) {
	var now situation
	deadline := time.Now().Add(visibilityWait)
	for pause := time.Duration(0); postgres.Sleep(ctx, pause); pause = min(2*pause+100*time.Microsecond, 50*time.Millisecond) {
		visible := d.XID == 0
		statements := holdOrg(session, d.Scope)
		if !visible {
			statements = append(statements, postgres.ReadVisible(d.XID, &visible))
		}
		if err := session.Do(ctx, orgLimits, append(statements, now.read(d.Override)...)...); err != nil {
			return now, fmt.Errorf("read the flag for %s: %w", d.Scope, err)
		}
		if visible {
			return now, nil
		}
		if time.Now().After(deadline) {
			return now, fmt.Errorf("the commit at %s is not visible yet: it is probably waiting for a synchronous standby", d.LSN)
		}
	}
	return now, ctx.Err()
}

func (s *Settler) act(ctx context.Context, session *postgres.Session, d Delivery, now situation) (Settled, error) {
	decision := transition.Decide(d.Override, now.prior, now.present)
	entry := journal.Entry{Insert: d.Insert, Decision: decision.Name()}
	withoutRun := func(outcome journal.Outcome, also ...postgres.Statement) (Settled, error) {
		entry.Outcome = outcome
		return Settled{Entry: entry}, session.Do(ctx, postgres.Short, append(also, journal.Add(entry))...)
	}
	owed := journal.Look{Scope: d.Scope, Direction: decision.Direction, Attempts: d.Interruptions + 1, OverrideID: d.ID}
	overtaken := transition.Overtaken(d.Scope.Type, decision.Direction, now.present)
	migratable := d.Scope.Validate() == nil
	looking := decision.Action == transition.Look

	switch {
	case decision.Action == transition.Nothing, looking && (!s.OptIn || !migratable || overtaken != ""):
		return withoutRun(journal.NoRun)
	case !s.OptIn:
		return withoutRun(journal.Observed)
	case looking && s.inPlace(ctx, session, d.Scope, decision.Direction):
		return withoutRun(journal.NoRun, journal.PayDebt(d.Scope, decision.Direction, journal.Mended, 0),
			journal.Schedule(recheck(d.Scope, decision.Direction), s.RecheckDelay))
	case d.Interruptions >= maxInterruptions && overtaken == "":
		owed.Attempts = d.Interruptions
		return withoutRun(journal.Outcome(migrator.Failed), s.scheduleRetry(owed))
	}

	trigger := migrator.ByOverride
	if d.Source == journal.FromCatchUp {
		trigger = migrator.ByCatchUp
	}
	request := migrator.Request{
		Scope: d.Scope, Direction: decision.Direction, Origin: origin(trigger, d.Insert, owed.Attempts),
		Settle: func(run migrator.Result) []postgres.Statement {
			entry.Outcome, entry.RunID, owed.RunID = journal.Outcome(run.Status), run.ID, run.ID
			switch {
			case run.Status.Finished():
				return append(s.afterFinished(run), journal.Add(entry))
			case run.Retry:
				return []postgres.Statement{s.scheduleRetry(owed), journal.Add(entry)}
			default:
				return []postgres.Statement{journal.Add(entry)}
			}
		},
	}
	var run migrator.Result
	var err error
	if overtaken != "" && migratable {
		run, err = s.Migrator.Skip(ctx, session, request, overtaken)
	} else {
		run, err = s.Migrator.Run(ctx, session, request)
	}
	return Settled{Entry: entry, Run: &run}, err
}
