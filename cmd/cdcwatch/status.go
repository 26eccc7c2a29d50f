package main

import (
	"github.com/spf13/cobra"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/status"
	"cdcwatch/internal/store"
)

const recentRuns = 10

func (a *app) statusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "status [COURSE-OR-ORG]",
		Short:   "Show how far the rollout has got and what to do next, or explain one scope",
		Example: examples("status", "status course-v1:Acme+A+1"),
		Args:    cobra.MaximumNArgs(1), ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(_ *cobra.Command, args []string) error {
			return a.withScope(args, needsJournal, func(db store.Store, named scope.Scope) error {
				if named.Type != "" {
					s, err := status.OfScope(a.stop, db, named, recentRuns)
					return present(a, s, err, a.out.Scope)
				}
				s, err := status.OfSite(a.stop, db, a.slot, recentRuns)
				return present(a, s, err, a.out.Site)
			})
		},
	}
	a.jsonFlag(cmd)
	return cmd
}
