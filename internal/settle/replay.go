package settle

import (
	"context"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// Verdict is what a replay makes of a journaled insert.
type Verdict string

// Only the last two can lead to a run.
const (
	Unchanged    Verdict = "no_run"
	Unmigratable Verdict = "unmigratable"
	Overtaken    Verdict = "overtaken"
	// InPlace holds unless the plan finds a role that is not. Due is for an entry which says that the roles never moved.
	InPlace Verdict = "in_place"
	Due     Verdict = "would_run"
)

// Reconsidered is an insert that has been decided again.
type Reconsidered struct {
	Decision transition.Decision
	Verdict  Verdict
	Why      string
}

// Reconsider decides a journaled insert again, against the flag as it stands. It only reads.
func Reconsider(ctx context.Context, db store.Store, saved transition.Override) (Reconsidered, error) {
	var now situation
	if err := store.Do(ctx, db, store.Short, now.read(saved)...); err != nil {
		return Reconsidered{}, err
	}
	return reconsider(saved, now), nil
}

func reconsider(saved transition.Override, now situation) Reconsidered {
	decision := transition.Decide(saved, now.prior, now.present)
	invalid := saved.Scope.Validate()
	overtaken := transition.Overtaken(saved.Scope.Type, decision.Direction, now.present)
	switch {
	case decision.Action == transition.Nothing:
		return Reconsidered{Decision: decision, Verdict: Unchanged}
	case invalid != nil:
		return Reconsidered{Decision: decision, Verdict: Unmigratable, Why: invalid.Error()}
	case overtaken != "":
		return Reconsidered{Decision: decision, Verdict: Overtaken, Why: overtaken}
	case now.entry.Outcome == store.Observed || now.entry.Outcome == store.Outcome(migrator.Failed):
		return Reconsidered{Decision: decision, Verdict: Due}
	default:
		return Reconsidered{Decision: decision, Verdict: InPlace}
	}
}
