package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"cdcwatch/internal/command"
	"cdcwatch/internal/plan"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/status"
	"cdcwatch/internal/store"
	"cdcwatch/internal/terminal"
	"cdcwatch/internal/transition"
)

// Site shows the rollout, the installation and the latest runs.
func (p Printer) Site(s status.Site) {
	p.headlines(s.Rollout.Headlines(), s.Rollout.Harm)
	p.Say("")
	p.rolloutState(s.Rollout)
	p.revokedRoles(s.Revocations, plan.Selection{})
	p.orgs(status.TroubleFirst(s.Rollout.Orgs))
	p.Say("")
	rows := [][]any{describeSource(s)}
	if s.Slot != nil && s.Slot.ConfirmedLSN != "" {
		rows = append(rows, []any{"Confirmed LSN", s.Slot.ConfirmedLSN},
			[]any{"Lag", fmt.Sprintf("%s (%s of WAL retained)", printable.Bytes(s.Slot.LagBytes), printable.Bytes(s.Slot.RetainedWAL))})
	}
	if s.LastSettledLSN != "" {
		rows = append(rows, []any{"Last settled LSN", s.LastSettledLSN})
	}
	optIn := "unknown: no daemon has led yet"
	if s.Leader != nil {
		optIn = fmt.Sprintf("%s (daemon %s, took the lead at %s)", onOff(s.Leader.OptIn), s.Leader.Version, timestamp(*s.Leader.Since))
	}
	rows = append(rows, []any{"Automatic migration", optIn}, []any{"Unsettled overrides", s.Unsettled},
		[]any{"Retries", fmt.Sprintf("%d pending, %d exhausted", s.QueueSize.Retries, s.Exhausted)})
	if s.ClearUps > 0 {
		rows = slices.Insert(rows, len(rows)-1, []any{"Moves under way", fmt.Sprintf("%d, whose old rows a daemon or the next command will clear up", s.ClearUps)})
	}
	for _, queued := range s.Retries {
		rows = append(rows, []any{"", terminal.Notable(queued.Key + ": " + status.DescribeQueued(queued))})
	}
	p.Table("", "", rows)
	p.Say("")
	p.RunTable(s.Runs)
	p.deletions(s.Runs)
}

var styles = map[store.Severity]func(any) terminal.Styled{store.OK: terminal.Good, store.Warning: terminal.Notable, store.Problem: terminal.Bad}

// headlines follows the first, if it sums up several lock-outs, with the largest of them.
func (p Printer) headlines(lines []status.Statement, harm roles.Harm) {
	p.Say("%v", styles[lines[0].Severity](lines[0].Text))
	if len(harm.LockOuts) > 1 && lines[0] != status.Loading {
		var rows [][]any
		for _, l := range firstOf(p, harm.LockOuts, largestOrgs) {
			rows = append(rows, []any{l.People, l.Place(), l.Reason.Why()})
		}
		p.Table("  ", "", rows)
		if more := len(harm.LockOuts) - len(rows); more > 0 {
			p.Say("  and %v more", more)
		}
	}
	for _, line := range lines[1:] {
		p.Say("%v", styles[line.Severity](line.Text))
	}
}

func describeSource(s status.Site) []any {
	switch {
	case s.Slot == nil && s.Led:
		return []any{"Source", terminal.Good("poll, with a daemon polling")}
	case s.Slot == nil:
		return []any{"Source", terminal.Bad("poll: no daemon is polling")}
	case s.Slot.State == "active" && s.Led:
		return []any{"Slot", terminal.Good(s.Slot.Name + ", active")}
	case s.Led:
		return []any{"Slot", terminal.Bad(fmt.Sprintf("%s, %s: no daemon is streaming, and the leader reads the tables instead", s.Slot.Name, s.Slot.State))}
	default:
		return []any{"Slot", terminal.Bad(fmt.Sprintf("%s, %s: no daemon is streaming", s.Slot.Name, s.Slot.State))}
	}
}

func (p Printer) rolloutState(r status.Rollout) {
	global := r.GlobalFlagAdvice()
	// CCXs and libraries go last, so that hundreds of them cannot hide a scope that is held back.
	var forcedOff, unsupported []string
	for _, s := range r.ForcedOff {
		if s.Unsupported() {
			unsupported = append(unsupported, s.Key)
		} else {
			forcedOff = append(forcedOff, s.Key)
		}
	}
	forcedOff = append(forcedOff, unsupported...)
	rows := [][]any{
		{"Roles in authz", fmt.Sprintf("%s  %d of %d", bar(r.Counts), r.AuthzRoles, r.Roles())},
		{"Global flag", styles[global.Answer.Severity](global.State)},
		{"Misplaced", describeDrift(r.Drifted, plan.Selection{})},
	}
	if r.GapCount > 0 {
		rows = append(rows, []any{"Access gaps", terminal.Bad(roles.DescribeGapCounts(r.GapsByReason) + command.Of("verify").After(". To list them"))})
	}
	rows = append(rows, []any{"Forced off", cmp.Or(printable.SomeOf(forcedOff, int(r.ForcedOffCount)), "none")}, []any{"Next", r.Sentence})
	if first := r.FirstCommand(); !first.IsZero() {
		rows = append(rows, []any{"", terminal.Heading(first)})
	}
	p.Table("", "", rows)
}

func (p Printer) orgs(all []status.OrgCounts) {
	var rows [][]any
	for _, org := range firstOf(p, all, shortTable) {
		rows = append(rows, []any{org.Org, onOff(org.On), bar(org.Counts), org.AuthzRoles, org.LegacyRoles, org.Drifted, org.LockedOut})
	}
	if len(rows) > 0 {
		p.Say("")
		p.Table("", "ORG FLAG PROGRESS AUTHZ LEGACY MISPLACED LOCKED-OUT", rows)
	}
	if more := len(all) - len(rows); more > 0 {
		p.Say("and %v: --json and the status page list them all", printable.Count(more, "more org"))
	}
}

func bar(p status.Counts) string {
	const width = 20
	filled := p.Percent() * width / 100
	return fmt.Sprintf("%s%s %3d%%", strings.Repeat("█", filled), strings.Repeat("░", width-filled), p.Percent())
}

func describeDrift(drifted int64, within plan.Selection) terminal.Styled {
	if drifted > 0 {
		return terminal.Bad(within.VerifyCommand().After(printable.Count(drifted, "role") + ". To list them"))
	}
	return terminal.Good("none")
}

func describeRow(row transition.Row) string {
	if !row.Exists() {
		return "none"
	}
	return fmt.Sprintf("%s (row %d)", row.Setting, row.ID)
}

// Scope explains one course or org.
func (p Printer) Scope(s status.Scope) {
	p.headlines(status.Headlines(s.Harm), s.Harm)
	p.Say("%v: %v by %v, so Open edX reads %v.\n", terminal.Heading(s.Key), onOff(s.On), s.Flag.Source(), roles.Destination(s.Flag.Direction()))
	var rows [][]any
	if s.Type == scope.Course {
		rows = append(rows, []any{"Course override", describeRow(s.Flag.Course)})
	}
	rows = append(rows,
		[]any{"Org override", describeRow(s.Flag.Org)},
		[]any{"Global flag", onOff(s.Flag.Global)},
		[]any{"Roles", fmt.Sprintf("%d in legacy, %d in authz; %d of them without an equivalent", s.LegacyRoles, s.AuthzRoles, s.NoEquivalent)},
		[]any{"Misplaced", describeDrift(s.Drifted, plan.Select(s.Scope))})
	if s.GapCount > 0 {
		rows = append(rows, []any{"Access gaps", s.GapCount})
	}
	if s.Queued != nil {
		rows = append(rows, []any{"Queued", status.DescribeQueued(*s.Queued)})
	}
	p.Table("", "", rows)
	p.revokedRoles(s.Revocations, plan.Select(s.Scope))
	if s.GapCount > shortTable {
		p.causes(s.Causes, present)
		p.Say("To list every gap: `%v`", plan.Select(s.Scope).VerifyCommand().With("--full"))
	} else {
		p.gapList(s.Gaps, present)
	}
	p.Say("")
	p.RunTable(s.Runs)
	p.deletions(s.Runs)
}

// Settlement is the result of wait.
func (p Printer) Settlement(s status.Settlement) {
	switch {
	case s.OK:
		p.Say("%v %v: override row %v, %v.", terminal.Good("Settled"), s.Key, s.OverrideID, s.Outcome)
	case s.Outranked != nil:
		lost := s.Outranked
		p.Say("%v %v: the newest save (row %v, %v) has no effect. Row %v (%v) bears a later date, since the clocks that saved them disagree. To make it count: `%v`",
			terminal.Bad("Not in force"), lost.Key, lost.ID, lost.Setting, lost.By.ID, lost.By.Setting, command.Of("switch").With(lost.Setting).WithKeys(lost.Key))
	case s.AwaitsClearUp:
		p.Say("%v %v: access has changed, but the old rows have yet to be cleared up. With no daemon to do that: `%v`", terminal.Bad("Timed out"), s.Key, plan.Select(s.Scope).ReconcileCommand())
	case !s.Settled:
		p.Say("%v %v: override row %v is not settled. To see whether a daemon is running or retrying: `%v`",
			terminal.Bad("Timed out"), s.Key, s.OverrideID, command.Of("status"))
	default:
		p.Say("%v %v: override row %v, %v, with %v misplaced. For more: `%v`",
			terminal.Bad("Not safe"), s.Key, s.OverrideID, s.Outcome, printable.Count(s.Drifted, "role"), command.Of("status").WithKeys(s.Key))
	}
	p.revokedRoles(s.Revocations, plan.Select(s.Scope))
	p.causes(s.Causes, present)
}

// Findings lists the doctor's checks.
func (p Printer) Findings(findings []store.Finding) {
	var rows [][]any
	for _, f := range findings {
		rows = append(rows, []any{styles[f.Severity](f.Severity), f.Check, f.Value})
		if f.Remedy != "" {
			rows = append(rows, []any{"", "", terminal.Advice("remedy: " + f.Remedy)})
		}
	}
	p.Table("", "", rows)
}
