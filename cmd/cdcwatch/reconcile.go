package main

import (
	"github.com/spf13/cobra"

	"cdcwatch/internal/plan"
	"cdcwatch/internal/rollout"
	"cdcwatch/internal/scope"
)

func (a *app) reconcileCommand() *cobra.Command {
	c := change{Request: rollout.Request{Goal: plan.Goal{Verb: plan.ToReconcile}}}
	var from string
	cmd := &cobra.Command{
		Use:   "reconcile [COURSE-OR-ORG... | --from FILE]",
		Short: "Move the roles that verify lists to the system that the flag names",
		Long: `Move the roles that verify lists to the system that the flag names, in some scopes or the
whole site. It exits 1 if any is left. A stale role, which has outlived its revocation in
the other system, stays where it is unless --stale says what to do with it.`,
		Example: examples(
			"reconcile --dry-run",
			"reconcile Acme --yes",
			"reconcile course-v1:Acme+A+1 --stale=delete",
		),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(_ *cobra.Command, args []string) error {
			if len(args) > 0 && from != "" {
				return usagef("name the scopes with COURSE-OR-ORG... or with --from FILE, not both")
			}
			if err := c.selectKeys(args, from, scope.ParseOverridable); err != nil {
				return err
			}
			return a.change(c)
		},
	}
	cmd.Flags().StringVar(&from, "from", "", fromUsage)
	a.changeFlags(cmd, &c)
	return cmd
}
