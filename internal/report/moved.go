package report

import (
	"time"

	"cdcwatch/internal/printable"
	"cdcwatch/internal/rollout"
	"cdcwatch/internal/status"
	"cdcwatch/internal/terminal"
	"cdcwatch/internal/transition"
)

// Moves is the result of migrate, rollback and reconcile, and their JSON.
type Moves struct {
	DryRun bool `json:"dry_run"`
	Copy   bool `json:"copy"`
	rollout.Plan
	Runs
}

// Runs is the runs that a command has made.
type Runs struct {
	List []status.Run `json:"runs"`
	// BlindSpans is when a revocation may have been lost without a trace.
	BlindSpans []Span `json:"repeat_revocations,omitempty"`
}

// Span is the last step of a transaction.
type Span struct {
	From   time.Time `json:"from"`
	To     time.Time `json:"to"`
	Scopes []string  `json:"scopes"`
}

// Moves shows a plan if it was a dry run, and otherwise what was done.
func (p Printer) Moves(m Moves) {
	switch {
	case m.DryRun && len(m.Steps)+len(m.Idle) > 0:
		p.Preview(m.Plan, m.Copy)
		p.DryRunEnd()
	case len(m.Steps) == 0:
		p.Say("Nothing to move.")
		p.staleRows(m.Outlived)
	default:
		p.runsMade(m.Runs, m.Copy)
		p.staleRows(m.Outlived)
		p.causes(m.Causes, present)
	}
}

func (p Printer) runsMade(runs Runs, isCopy bool) {
	shown := firstOf(p, runs.List, shortTable)
	p.RunTable(shown)
	if more := len(runs.List) - len(shown); more > 0 {
		p.Say("and %v: `cdcwatch runs` lists them", printable.Count(more, "more run"))
	}
	p.runTotals(runs, isCopy)
}

func (p Printer) runTotals(runs Runs, isCopy bool) {
	var moved, stayed int64
	var withStays int64
	for _, run := range runs.List {
		moved += run.Moved
		stayed += run.Stayed
		if run.Stayed > 0 {
			withStays = run.ID
		}
	}
	if isCopy {
		p.Say("Copied %v; the originals remain until you add --delete.", printable.Count(moved, "role"))
	} else {
		p.Say("Moved %v.", printable.Count(moved, "role"))
	}
	if stayed > 0 {
		p.Say("%v stayed; `cdcwatch runs show ID` says why, as for run %v.", printable.Count(stayed, "role"), withStays)
	}
	p.deletions(runs.List)
	if len(runs.BlindSpans) > 0 {
		p.Say("%v a revocation in a switch's last step can be lost without a trace. Repeat any that was made:", warning())
	}
	for _, span := range runs.BlindSpans {
		p.Say("  from %v to %v in %v", timestamp(span.From), timestamp(span.To), p.some(span.Scopes))
	}
}

// Switch is the result of switch, and its JSON.
type Switch struct {
	Setting transition.Setting `json:"setting"`
	Moves
	// Rollout is the site after --all.
	Rollout *status.Rollout `json:"rollout,omitempty"`
}

// Switch shows a plan if it was a dry run, and otherwise what was done.
func (p Printer) Switch(s Switch) {
	if len(s.Idle) > shortTable && !p.Full {
		p.Say("%v: %v is in force already, so nothing is saved.", terminal.Heading(printable.Count(len(s.Idle), "scope")), s.Setting)
	} else {
		for _, step := range s.Idle {
			p.Say("%v: %v is in force already, so nothing is saved.", terminal.Heading(step.Scope), step.Setting)
		}
	}
	if s.DryRun && len(s.Steps) > 0 {
		p.Preview(s.Plan, false)
		p.DryRunEnd()
		return
	}
	if len(s.List) > 0 {
		p.runsMade(s.Runs, false)
	}
	p.staleRows(s.Outlived)
	p.causes(s.Causes, present)
	saved := 0
	for _, step := range s.Steps {
		if step.OverrideID != 0 {
			saved++
		}
	}
	switch {
	case s.DryRun:
		p.DryRunEnd()
	case len(s.Steps) > 0:
		p.Say("Saved %v as %v.", printable.Count(saved, "override"), s.Setting)
	case len(s.Idle) == 0:
		p.Say("Nothing to switch.")
	}
	if s.Rollout != nil {
		p.whatIsLeft(s.Setting, *s.Rollout, s.Plan)
	}
}

func (p Printer) whatIsLeft(setting transition.Setting, r status.Rollout, plan rollout.Plan) {
	stranded := r.BeforeGlobalFlag
	turned := "set"
	if setting == transition.Off {
		stranded = r.BeforeGlobalOff
		turned = "turned off"
	}
	switch {
	case setting == transition.Inherit && len(plan.SparedOrgs) > 0:
		p.Say("Only overrides that agree with the global flag are cleared, and that is %v.", onOff(r.GlobalFlag))
	case setting == transition.Inherit:
	case stranded > 0:
		p.Say("%v %v would be stranded if the global flag were %v. Mend what failed, and run this again.", terminal.Bad("Left:"), printable.Count(stranded, "role"), turned)
	case r.Drifted > 0:
		p.Say("%v %v in the wrong system; `cdcwatch reconcile --dry-run` says why.", terminal.Bad("Left:"), printable.Count(r.Drifted, "role"))
	case r.GlobalFlag == (setting == transition.On):
		p.Say("%v and the global flag is %v already.", terminal.Good("Nothing is left to move,"), setting)
	case setting == transition.On && !r.Safe:
		p.Say("%v but close the access gaps before the global flag is set.", terminal.Good("Nothing is left to move,"))
	default:
		p.Say("%v the global flag can be %v.", terminal.Good("Nothing is left to move:"), turned)
	}
	switch spared := len(plan.SparedOrgs) + len(plan.SparedCourses); {
	case spared == 0:
	case setting == transition.On:
		p.Say("%v %v forced off, with roles in the legacy table still.", terminal.Notable("Spared:"), printable.Count(spared, "scope"))
	case setting == transition.Off:
		p.Say("%v %v forced on, with roles in openedx-authz still; `cdcwatch rollout --back` takes those too.", terminal.Notable("Spared:"), printable.Count(spared, "scope"))
	}
	if r.GapCount > 0 {
		p.Say("%v %v; `cdcwatch verify` gives each one's remedy.", warning(), printable.Count(r.GapCount, "access gap"))
	}
}
