package report

import (
	"fmt"
	"slices"

	"cdcwatch/internal/command"
	"cdcwatch/internal/migrator"
	"cdcwatch/internal/plan"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/rollout"
	"cdcwatch/internal/status"
	"cdcwatch/internal/terminal"
)

// Notes tells what a command found before it planned.
func (p Printer) Notes(r *rollout.Result) {
	p.Findings(r.Findings)
	if r.Replay == nil {
		return
	}
	for _, other := range r.Replay.LeftOut {
		p.Say("Leaving out %v from before a restore; --system-id %v replays those.", printable.Count(other.Entries, "override"), other.SystemID)
	}
	if r.Replay.Unseen > 0 {
		p.Say("Leaving out %v that no daemon has settled yet. Start one, or move their roles: `%v`", printable.Count(r.Replay.Unseen, "override"), command.Of("reconcile"))
	}
}

// Result shows a plan that was refused or only tried, and otherwise what was done. It ends with what is left to a person.
func (p Printer) Result(r *rollout.Result) {
	if r.Replay != nil {
		p.replay(r.Inserts())
	}
	switch {
	case r.IsBegun:
		p.done(r)
	case r.Plan.HasWork():
		p.Plan(r.Plan)
	case !r.Plan.IsRefused():
		p.inForce(r.Plan)
		p.asFound(terminal.Good("Nothing to move:"), r.Plan)
		p.stays(r.Plan.Forecast.Roles, "will stay")
	}
	switch {
	case r.Unapproved != "":
		p.Say("%v the site has changed since the plan was shown: %v. Run the same command again to see the new plan.", terminal.Bad("Stopped:"), r.Unapproved)
	case r.After == nil:
	case r.After.IsRefused():
		p.advice(terminal.Bad("Refused:"), terminal.Bad("Refused:"), r.After.Refusals)
		if !r.IsBegun {
			p.Say("Nothing was written.")
		}
	case r.DryRun && r.Plan.HasWork():
		p.Say("Dry run: nothing was written. To go ahead, run the same command without --dry-run.")
	default:
		p.next(r.After)
	}
}

func (p Printer) done(r *rollout.Result) {
	runs := status.Summarize(r.Runs...)
	if len(runs) > 0 {
		shown := firstOf(p, runs, fewRuns)
		p.RunTable(shown)
		if more := len(runs) - len(shown); more > 0 {
			p.Say("and %v. To list them: `%v`", printable.Count(more, "more run"), command.Of("runs"))
		}
	}
	var moved int64
	var settled roles.Revocations
	for _, run := range r.Runs {
		count, _ := run.Counts()
		moved += count
		settled.Merge(run.Revocations())
	}
	if r.IsUnconfirmed {
		p.settled(settled)
		p.Say("%v the last commit may still be made. Before it, %v had moved.", terminal.Bad("Unknown:"), printable.Count(moved, "role"))
		return
	}
	if !r.Plan.HasWork() {
		p.Say("Finished the clear-up of an earlier move.")
	}
	if r.Plan.HasWork() || moved > 0 {
		p.Say("Moved %v.", printable.Count(moved, "role"))
	}
	if r.After != nil {
		p.stays(r.After.Forecast.Roles, "stayed")
	}
	p.settled(settled)
	if r.Plan.Saves() > 0 {
		p.Say("Saved %v.", printable.Count(r.Saved, "override"))
	}
	if r.After != nil && r.Unapproved == "" {
		p.asFound(terminal.Heading("Verified:"), r.After)
	}
}

// asFound shows the goal's part of the site as a plan found it.
func (p Printer) asFound(heading terminal.Styled, of *plan.Plan) {
	total := of.Site.Total()
	p.Say("%v of the roles that both systems know%v, openedx-authz has %v and the legacy table %v.", heading, where(of.Goal), total.Authz, total.Legacy)
	p.heldBack(of)
	p.stale(of.Forecast.Revocations.Stale)
	p.causes(of.Site.GapCauses, present)
}

func where(goal plan.Goal) string {
	switch {
	case goal.IsSiteWide():
		return ""
	case len(goal.Scopes) == 1:
		return " in " + goal.Scopes[0].Key
	default:
		return " in these " + printable.Count(len(goal.Scopes), "scope")
	}
}

func (p Printer) next(now *plan.Plan) {
	var left []string
	for _, step := range now.Work() {
		left = append(left, step.Key)
	}
	if len(left) > 0 {
		p.Say("%v %v: %v. Mend the cause, and run the same command again.", terminal.Bad("Left:"), printable.Count(len(left), "step"), p.some(left))
	}
	p.advice(terminal.Heading("Next:"), terminal.Heading("Then:"), now.Tasks())
	switch {
	case now.HasWork():
	case now.Asks(plan.SetGlobal, plan.UnsetGlobal):
		p.Say("Then, to tidy up: `%v`", now.Goal.RolloutCommand())
	case now.Goal.Verb != plan.ToRollOut || now.Site.Flags.Global == now.Goal.Back:
	case now.Asks(plan.CloseGaps):
		p.Say("%v", terminal.Notable("cdcwatch has done all that it can, and some people lack access until that is done."))
	case now.Asks(plan.MendStuck, plan.SettleStale):
		p.Say("%v", terminal.Notable("cdcwatch has done all that it can; the rest is for a person."))
	case now.Goal.Back && len(now.Spared) > 0:
		p.Say("%v", terminal.Good("The way back is complete, but for what is held back."))
	case now.Goal.Back:
		p.Say("%v", terminal.Good("The way back is complete."))
	case len(now.Spared) > 0:
		p.Say("%v", terminal.Good("The rollout is complete, but for what is held back."))
	default:
		p.Say("%v", terminal.Good("The rollout is complete."))
	}
}

func (p Printer) advice(heading, laterHeading terminal.Styled, all []plan.Advice) {
	for _, advice := range all {
		p.Say("%v %v", heading, advice.Sentence)
		if first := advice.FirstCommand(); !first.IsZero() {
			p.Say("    %v", first)
		}
		heading = laterHeading
	}
}

// replay lists what came of each override.
func (p Printer) replay(inserts []rollout.Replayed) {
	if len(inserts) == 0 {
		p.Say("The journal has no override in that range.")
		return
	}
	header := "SCOPE ROW SETTING DECISION WAS OUTCOME NOTE"
	firstColumn := 1
	if slices.ContainsFunc(inserts, func(i rollout.Replayed) bool { return i.LSN != "" }) {
		header = "LSN " + header
		firstColumn = 0
	}
	var rows [][]any
	for _, i := range inserts {
		var outcome any = i.Outcome
		note := i.Why
		if i.RunID != 0 {
			outcome = styledStatus(migrator.Status(i.Outcome))
			note = fmt.Sprintf("run %d %s", i.RunID, i.Why)
		}
		rows = append(rows, []any{i.LSN, i.Key, i.OverrideID, i.Setting, i.Decision, i.Was, outcome, note}[firstColumn:])
	}
	p.Table("", header, rows)
}
