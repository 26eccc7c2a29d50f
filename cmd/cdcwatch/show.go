package main

import (
	"maps"
	"slices"
	"time"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/status"
	"cdcwatch/internal/terminal"
)

func styledStatus(s migrator.Status) terminal.Styled {
	switch s {
	case migrator.Completed:
		return terminal.Good(s)
	case migrator.Failed:
		return terminal.Bad(s)
	default:
		return terminal.Notable(s)
	}
}

func timestamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func onOff(on bool) string {
	if on {
		return "on"
	}
	return "off"
}

func (a *app) showRunTable(runs []status.Run) {
	if len(runs) == 0 {
		a.out.Say("No runs.")
		return
	}
	var rows [][]any
	for _, r := range runs {
		rows = append(rows, []any{r.ID, timestamp(r.CreatedAt), r.Key, r.Direction, styledStatus(r.Status), r.Moved, r.Stayed, r.Trigger, r.LSN})
	}
	a.out.Table("", "RUN STARTED SCOPE DIRECTION STATUS MOVED STAYED TRIGGER LSN", rows)
}

// showRoles lists a tally under the words for a role that goes and one that does not.
func (a *app) showRoles(tally *migrator.Tally, goes, stays string) {
	var rows [][]any
	for _, e := range tally.Successes {
		rows = append(rows, []any{terminal.Good(goes), e.Subject, e.Role, e.Scope})
	}
	for _, reason := range slices.Sorted(maps.Keys(tally.Errors)) {
		for _, e := range tally.Errors[reason] {
			rows = append(rows, []any{terminal.Notable(stays), e.Subject, e.Role, e.Scope, reason + ": " + e.Details})
		}
	}
	a.out.Table("  ", "", rows)
	if unlisted := tally.Total - int64(len(rows)); unlisted > 0 {
		a.out.Say("  and %v more: each list stops at 1,000", unlisted)
	}
}
