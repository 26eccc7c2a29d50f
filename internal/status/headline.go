package status

import (
	"fmt"
	"slices"
	"time"

	"cdcwatch/internal/command"
	"cdcwatch/internal/plan"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/store"
)

// Statement is a sentence for the top of a report, in the same words at the prompt and on the page.
type Statement struct {
	Severity store.Severity
	Text     string
}

// Headlines says who is locked out, then who keeps a revoked role, and last what is only left over.
func Headlines(h roles.Harm) []Statement {
	lines := []Statement{{store.OK, h.DescribeLockOuts()}}
	if h.LockedOut > 0 || h.IsPartial {
		lines[0].Severity = store.Problem
	}
	if text := h.DescribeRevoked(); text != "" {
		lines = append(lines, Statement{store.Problem, text})
	}
	if text := h.DescribeLeftovers(); text != "" {
		lines = append(lines, Statement{store.Warning, text})
	}
	return lines
}

// Loading stands in for the headlines while the tables may be half restored.
var Loading = Statement{store.Problem, "A dump seems to be loading, so nobody can tell who is locked out."}

// Headlines claims nothing of tables that are being loaded.
func (r Rollout) Headlines() []Statement {
	if r.IsLoading() {
		return []Statement{Loading}
	}
	return Headlines(r.Harm)
}

// GlobalFlagAdvice is the question that the rollout's direction raises, and its answer.
type GlobalFlagAdvice struct {
	Question string
	Answer   Statement
	// State says the same in a few words.
	State string
}

// GlobalFlagAdvice calls nothing safe while anything blocks a run.
func (r Rollout) GlobalFlagAdvice() GlobalFlagAdvice {
	const toSet, toUnset = "Is it safe to set the global flag?", "Is it safe to turn the global flag off?"
	yes, notYet := Statement{store.OK, "Yes."}, Statement{store.Warning, "Not yet."}
	switch {
	case r.GoingBack && r.GlobalFlag && r.SafeToUnset:
		return GlobalFlagAdvice{toUnset, yes, "on, and safe to turn off"}
	case r.GoingBack && r.GlobalFlag:
		return GlobalFlagAdvice{toUnset, notYet, "on, and not yet safe to turn off"}
	case r.GoingBack:
		return GlobalFlagAdvice{"Is the site back on the legacy table?", notYet, "off, and the site is going back"}
	case r.GlobalFlag && r.Safe:
		return GlobalFlagAdvice{toSet, Statement{store.OK, "It is on."}, "on"}
	case r.GlobalFlag:
		return GlobalFlagAdvice{toSet, Statement{store.Warning, "It is on."}, "on"}
	case r.GapsByReason[roles.PartialFlag] > 0:
		return GlobalFlagAdvice{toSet, Statement{store.Problem, "It is on for some requests only."}, "on for some requests only"}
	case r.Safe:
		return GlobalFlagAdvice{toSet, yes, "off, and safe to set"}
	default:
		return GlobalFlagAdvice{toSet, notYet, "off, and not yet safe to set"}
	}
}

// DescribeQueued says how far a scope's retries have got.
func DescribeQueued(q store.Queued) string {
	due := q.DueAt.UTC().Format(time.RFC3339)
	switch q.Kind {
	case store.Exhausted:
		return fmt.Sprintf("%s given up after %s; see run %d", q.Direction, printable.Count(q.Attempts, "attempt"), q.RunID)
	case store.Retry:
		return fmt.Sprintf("%s, attempt %d due at %s; see run %d", q.Direction, q.Attempts+1, due, q.RunID)
	default:
		return fmt.Sprintf("%s due at %s", q.Kind, due)
	}
}

// afterFailure sends a person to the run that failed, since another would fail in the same way.
func afterFailure(advice plan.Advice, owed []store.Queued) plan.Advice {
	at := slices.IndexFunc(owed, func(q store.Queued) bool { return q.Kind == store.Exhausted && q.RunID != 0 })
	if at >= 0 && advice.Stage == plan.StageReconcile {
		advice.Sentence += fmt.Sprintf(" The retries for %s have run out, so first remove the cause that run %d gives.", owed[at].Key, owed[at].RunID)
		advice.ManualCommand = command.Of("runs show").With(owed[at].RunID)
	}
	return advice
}
