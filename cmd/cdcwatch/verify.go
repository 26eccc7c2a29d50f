package main

import (
	"github.com/spf13/cobra"

	"cdcwatch/internal/plan"
	"cdcwatch/internal/report"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
)

func (a *app) verifyCommand() *cobra.Command {
	var strict bool
	cmd := &cobra.Command{
		Use:   "verify [COURSE-OR-ORG]",
		Short: "List the roles that are out of place, and who lacks access",
		Long: `List the roles that are not in exactly the system that Open edX reads for them, and
exit 1 if there are any. Roles with no equivalent are not misplaced.

It also lists access gaps: people who lose access through the flag, where no move can
cure it. Those are warnings, unless --strict is given. It works before setup.
Of a long list it gives a summary; --full and --json give it all.`,
		Example: examples(
			"verify",
			"verify course-v1:Acme+A+1 --strict --json",
		),
		Args: cobra.MaximumNArgs(1), ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(_ *cobra.Command, args []string) error {
			return a.withScope(args, needsSite, func(db store.Store, within scope.Scope) error {
				found := &report.Verify{Within: plan.Select(within), KeepsAll: a.full || a.json}
				sum, err := survey.Walk(a.stop, db, within, found.Add)
				if err != nil {
					return err
				}
				found.Harm = sum.Harm
				if a.json {
					a.out.VerifyJSON(found)
				} else {
					a.out.Verify(found)
				}
				if found.Drifted > 0 || strict && found.GapCount > 0 {
					return errReported
				}
				return nil
			})
		},
	}
	switchFlag(cmd, &strict, "strict", "exit 1 for access gaps too")
	a.fullFlag(cmd)
	a.jsonFlag(cmd)
	return cmd
}
