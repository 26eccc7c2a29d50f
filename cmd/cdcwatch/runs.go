package main

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"cdcwatch/internal/command"
	"cdcwatch/internal/migrator"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/status"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
)

func (a *app) runsCommand() *cobra.Command {
	filter := store.RunFilter{Limit: 50}
	var key, state, since, until string
	cmd := &cobra.Command{
		Use:   "runs",
		Short: "List run records, newest first",
		Example: examples(
			"runs --status failed --since 24h",
			"runs --scope Acme --json",
			"runs show 42",
		),
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) (err error) {
			if filter.Since, err = parseTime("--since", since); err != nil {
				return err
			}
			if filter.Until, err = parseTime("--until", until); err != nil {
				return err
			}
			filter.Status = state
			if key != "" {
				// A key that cannot be migrated has failed runs.
				filter.Scope, err = scope.Parse(key)
				if filter.Scope.Type == "" {
					return usageError{err}
				}
			}
			return a.withDB(needsSite, func(db store.Store) error { return a.listRuns(db, filter) })
		},
	}
	cmd.Flags().StringVar(&key, "scope", "", "only the runs of this org, or of this course and its org (`key`)")
	choiceFlag(cmd, &state, "status", "only the runs with this status", "running", "completed", "partial_success", "failed", "skipped")
	cmd.Flags().StringVar(&since, "since", "", "only the runs since this `time`: "+timeExamples)
	cmd.Flags().StringVar(&until, "until", "", "only the runs before this `time`")
	countFlag(cmd, &filter.Limit, 100_000, "limit", "list at most this many")
	a.jsonFlag(cmd)

	show := a.runCommandByID("show", "Show one run with its roles and errors", func(_ store.Store, run migrator.Record) error {
		return present(a, run, nil, a.out.Run)
	})
	a.jsonFlag(show)
	cmd.AddCommand(show, a.runCommandByID("abandon", "Close a running run whose process is dead, which frees its scope", a.abandon))
	return cmd
}

const timeExamples = "2h, 7d, 2026-03-01 or 2026-03-01T12:00:00Z"

// parseTime reads an age, or a time that is in UTC unless it says otherwise.
func parseTime(flag, text string) (*time.Time, error) {
	if text = strings.TrimSpace(text); text == "" {
		return nil, nil
	}
	if age, err := time.ParseDuration(text); err == nil && age >= 0 {
		return new(time.Now().Add(-age)), nil
	}
	if days, err := strconv.ParseUint(strings.TrimSuffix(text, "d"), 10, 16); err == nil && strings.HasSuffix(text, "d") {
		return new(time.Now().AddDate(0, 0, -int(days))), nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		if t, err := time.Parse(layout, strings.Replace(text, " ", "T", 1)); err == nil {
			return &t, nil
		}
	}
	return nil, usagef("%s is %q: write an age such as 2h or 7d, or a UTC time such as 2026-03-01 or 2026-03-01T12:00:00Z", flag, text)
}

func (a *app) listRuns(db store.Store, filter store.RunFilter) error {
	var records []migrator.Record
	err := store.Do(a.stop, db, store.Report, migrator.ReadRecords(filter, &records))
	if err == nil && len(records) == 0 && filter.Scope.Type != "" {
		err = survey.RequireKnown(a.stop, db, filter.Scope)
	}
	type list struct {
		Runs []status.Run `json:"runs"`
	}
	return present(a, list{status.Summarize(records...)}, err, func(l list) {
		a.out.RunTable(l.Runs)
		if len(l.Runs) == filter.Limit {
			a.diag.Say("These are the newest %v; --limit lists more.", filter.Limit)
		}
	})
}

func (a *app) runCommandByID(name, short string, use func(store.Store, migrator.Record) error) *cobra.Command {
	return &cobra.Command{
		Use: name + " ID", Short: short, Example: examples("runs " + name + " 42"),
		Args: cobra.ExactArgs(1), ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(_ *cobra.Command, args []string) error {
			id, err := strconv.ParseInt(strings.TrimSpace(args[0]), 10, 64)
			if err != nil || id < 1 {
				return usagef("%q is not a run's id. To list them: `%v`", args[0], command.Of("runs"))
			}
			return a.withDB(needsSite, func(db store.Store) error {
				var found []migrator.Record
				if err := store.Do(a.stop, db, store.Report, migrator.ReadRecords(store.RunFilter{ID: id, WithRoles: true}, &found)); err != nil {
					return err
				}
				if len(found) == 0 {
					return fmt.Errorf("there is no run %d. To list them: `%v`", id, command.Of("runs"))
				}
				return use(db, found[0])
			})
		},
	}
}

func (a *app) abandon(db store.Store, run migrator.Record) error {
	err := a.settler(db).Abandon(a.stop, run)
	if err == nil {
		a.out.Say("Closed run %v as failed. To see whether %v still has roles to move: `%v`", run.ID, run.Scope, command.Of("verify"))
	}
	return err
}
