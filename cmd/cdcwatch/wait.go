package main

import (
	"time"

	"github.com/spf13/cobra"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/status"
	"cdcwatch/internal/store"
)

func (a *app) waitCommand() *cobra.Command {
	timeout := 5 * time.Minute
	cmd := &cobra.Command{
		Use:   "wait COURSE-OR-ORG",
		Short: "Wait until a scope's newest override is settled",
		Long: `Wait until the daemon has settled the scope's newest override, retries included.
Exit 0 if its roles are then where the flag says. Exit 1 if the run failed, was skipped
or reverted, if roles are misplaced, if an older save outranks the newest by its date, or if
time runs out. Access gaps are listed as warnings.`,
		Example: examples("wait course-v1:Acme+A+1 --timeout 30s && echo safe to go on"),
		Args:    cobra.ExactArgs(1), ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(_ *cobra.Command, args []string) error {
			return a.withScope(args, needsJournal, func(db store.Store, named scope.Scope) error {
				s, err := status.Await(a.stop, db, named, timeout)
				if err = present(a, s, err, a.out.Settlement); err == nil && !s.OK {
					return errReported
				}
				return err
			})
		},
	}
	durationFlag(cmd, &timeout, 0, "timeout", "give up after this long")
	a.jsonFlag(cmd)
	return cmd
}
