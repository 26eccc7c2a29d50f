package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"cdcwatch/internal/journal"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/status"
	"cdcwatch/internal/terminal"
	"cdcwatch/internal/transition"
)

const recentRuns = 10

func (a *app) statusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "status [COURSE-OR-ORG]",
		Short:   "Show the slot, the retries and recent runs, or explain one scope",
		Example: "  cdcwatch status\n  cdcwatch status course-v1:Acme+A+1",
		Args:    cobra.MaximumNArgs(1), ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(_ *cobra.Command, args []string) error {
			return a.withScope(args, needsJournal, func(db *postgres.DB, named *scope.Scope) error {
				if named != nil {
					s, err := status.OfScope(a.stop, db, a.migrator(), *named, recentRuns)
					return present(a, s, err, a.showScope)
				}
				s, err := status.OfSite(a.stop, db, a.slot, recentRuns)
				return present(a, s, err, a.showSite)
			})
		},
	}
	a.jsonFlag(cmd)
	return cmd
}

// present prints a result as JSON or for people, unless reading it failed.
func present[T any](a *app, result T, err error, show func(T)) error {
	switch {
	case err != nil:
	case a.json:
		a.out.JSON(result)
	default:
		show(result)
	}
	return err
}

func (a *app) showSite(s status.Site) {
	slot := terminal.Bad(fmt.Sprintf("%s, %s: no daemon is streaming", s.Slot.Name, s.Slot.State))
	if s.Slot.State == "active" {
		slot = terminal.Good(s.Slot.Name + ", active")
	}
	rows := [][]any{{"Slot", slot}}
	if s.Slot.ConfirmedLSN != "" {
		rows = append(rows, []any{"Confirmed LSN", s.Slot.ConfirmedLSN},
			[]any{"Lag", fmt.Sprintf("%s (%s of WAL retained)", printable.Bytes(s.Slot.LagBytes), printable.Bytes(s.Slot.RetainedWAL))})
	}
	if s.LastSettledLSN != "" {
		rows = append(rows, []any{"Last settled LSN", s.LastSettledLSN})
	}
	optIn := "unknown: no daemon has streamed yet"
	if s.Leader != nil {
		optIn = fmt.Sprintf("%s (daemon %s, took the slot at %s)", onOff(s.Leader.OptIn), s.Leader.Version, timestamp(s.Leader.Since))
	}
	rows = append(rows, []any{"Automatic migration", optIn}, []any{"Global flag", onOff(s.GlobalFlag)}, []any{"Unsettled overrides", s.Unsettled},
		[]any{"Retries", fmt.Sprintf("%d pending, %d exhausted", s.QueueSize.Retries, s.Exhausted)})
	for _, look := range s.Retries {
		rows = append(rows, []any{"", terminal.Notable(look.Key + ": " + describeLook(look))})
	}
	a.out.Table("", "", rows)
	a.out.Say("")
	a.showRunTable(s.Runs)
}

func describeLook(look journal.Look) string {
	switch look.Kind {
	case journal.Exhausted:
		return fmt.Sprintf("%s given up after %s; see run %d", look.Direction, printable.Count(look.Attempts, "attempt"), look.RunID)
	case journal.Retry:
		return fmt.Sprintf("%s, attempt %d due at %s; see run %d", look.Direction, look.Attempts+1, timestamp(look.DueAt), look.RunID)
	default:
		return fmt.Sprintf("%s due at %s", look.Kind, timestamp(look.DueAt))
	}
}

func (a *app) showScope(s status.Scope) {
	a.out.Say("%v: %v by %v, so Open edX reads %v.\n", terminal.Heading(s.Key), onOff(s.On), s.Flag.Source(), systemRead(s.On))
	describe := func(row transition.Row) string {
		if !row.Exists() {
			return "none"
		}
		return fmt.Sprintf("%s (row %d)", row.Setting, row.ID)
	}
	var rows [][]any
	if s.Type == scope.Course {
		rows = append(rows, []any{"Course override", describe(s.Flag.Course)})
	}
	drifted := terminal.Good("none")
	if s.Drifted > 0 {
		drifted = terminal.Bad(printable.Count(s.Drifted, "role") + "; `cdcwatch verify` lists them")
	}
	rows = append(rows, []any{"Org override", describe(s.Flag.Org)}, []any{"Global flag", onOff(s.Flag.Global)},
		[]any{"Roles", fmt.Sprintf("%d in legacy, %d in authz; %d of them without an equivalent", s.LegacyRoles, s.AuthzRoles, s.NoEquivalent)},
		[]any{"Drift", drifted})
	if s.Queued != nil {
		rows = append(rows, []any{"Queued", describeLook(*s.Queued)})
	}
	a.out.Table("", "", rows)
	a.out.Say("")
	a.showRunTable(s.Runs)
}
