package report

import (
	"fmt"
	"slices"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/status"
	"cdcwatch/internal/terminal"
)

// RunTable lists runs, a line each.
func (p Printer) RunTable(runs []status.Run) {
	if len(runs) == 0 {
		p.Say("No runs.")
		return
	}
	hasDeletions := slices.ContainsFunc(runs, func(r status.Run) bool { return r.RevokedCount > 0 })
	var rows [][]any
	for _, r := range runs {
		row := []any{r.ID, timestamp(r.CreatedAt), r.Key, r.Direction, styledStatus(r.Status), r.Moved, r.Stayed}
		if hasDeletions {
			row = append(row, r.RevokedCount)
		}
		rows = append(rows, append(row, r.Trigger, r.LSN))
	}
	header := "RUN STARTED SCOPE DIRECTION STATUS MOVED STAYED"
	if hasDeletions {
		header += " DELETED"
	}
	header += " TRIGGER"
	if slices.ContainsFunc(runs, func(r status.Run) bool { return r.LSN != "" }) {
		header += " LSN"
	}
	p.Table("", header, rows)
}

// Run shows one run with its roles.
func (p Printer) Run(run migrator.Record) {
	rows := [][]any{{"Run", run.ID}, {"Scope", run.Scope}, {"Direction", run.Direction}, {"Status", styledStatus(run.Status)}, {"Started", timestamp(run.CreatedAt)}}
	add := func(name, value string) {
		if value != "" {
			rows = append(rows, []any{name, value})
		}
	}
	if run.CompletedAt != nil {
		add("Took", printable.Seconds(run.CompletedAt.Sub(run.CreatedAt).Seconds()))
	}
	if window, known := run.LockOut(); known {
		add("Lock-out", printable.Seconds(window.Seconds()))
	}
	add("Trigger", string(run.Origin().Trigger))
	goes := "moved"
	if d := run.Metadata.Cdcwatch; d != nil {
		if d.OverrideID != 0 {
			add("Override", fmt.Sprintf("row %d, attempt %d", d.OverrideID, d.Attempt))
		}
		if d.Copy {
			goes = "copied"
		}
		add("As", d.As)
		add("Note", d.Note)
		add("LSN", d.LSN)
		add("System id", d.SystemID)
		add("Version", d.Version)
		add("Step", d.Step)
		add("SQLSTATE", d.SQLState)
		add("Hint", d.Hint)
	}
	add("Error", run.Metadata.Error)
	add("Reason", run.Metadata.SkipReason)
	tally := run.Metadata.Tally
	if tally != nil {
		add("Roles", fmt.Sprintf("%d %s, %d stayed", tally.SuccessCount, goes, tally.ErrorCount))
	}
	p.Table("", "", rows)
	if tally != nil {
		p.roleList(tally, goes, "stayed")
	}
	p.entries(terminal.Notable("revoked"), run.Revocations().Revoked)
	p.entries(terminal.Notable("deleted"), run.Revocations().Deleted)
	p.entries(terminal.Notable("kept"), run.Revocations().Kept)
	if d := run.Metadata.Cdcwatch; d != nil && d.Omitted["revoked"]+d.Omitted["stale_deleted"]+d.Omitted["stale_kept"] > 0 {
		p.Say("  and %v more, for which the record has no room. The site's audit and history have each.", d.Omitted["revoked"]+d.Omitted["stale_deleted"]+d.Omitted["stale_kept"])
	}
	p.entries(terminal.Notable("regained"), run.Revocations().Revived.List)
	p.gapList(run.Gaps(), past)
}
