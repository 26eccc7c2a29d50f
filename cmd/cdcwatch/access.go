package main

import (
	"os"

	"github.com/spf13/cobra"

	"cdcwatch/internal/roster"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
)

func (a *app) accessCommand() *cobra.Command {
	var username, earlier string
	var asCSV bool
	cmd := &cobra.Command{
		Use:   "access [COURSE-OR-ORG]",
		Short: "Show who holds which role, and whether it is honoured",
		Long: `Show who holds which role, in which system, and whether Studio and the LMS honour it;
and if not, why and what to run. It only reads, and works before setup.

Save the list with --csv before a rollout. Afterwards --compare names everyone who has
lost or gained access since, and exits 1 if anyone has.`,
		Example: examples(
			"access course-v1:Acme+A+1",
			"access --user ana",
			"access --csv > before.csv",
			"access --compare before.csv",
		),
		Args: cobra.MaximumNArgs(1), ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			username = scope.Trim(username)
			switch {
			case asCSV && (a.json || cmd.Flags().Changed("compare")):
				return usagef("--csv writes the list itself: leave out --json and --compare")
			case cmd.Flags().Changed("user") && username == "":
				return usagef("--user is empty: give an Open edX username")
			case cmd.Flags().Changed("compare") && earlier == "":
				return usagef("--compare is empty: give a file that --csv wrote")
			}
			question := roster.Question{Username: username}
			if earlier != "" {
				return a.compareAccess(args, question, earlier)
			}
			return a.withAccess(args, question, func(list *roster.List) error {
				switch {
				case asCSV:
					a.out.CSV(list.Rows())
				case a.json:
					a.out.AccessJSON(list)
				default:
					a.out.Access(list)
				}
				return nil
			})
		},
	}
	cmd.Flags().StringVar(&username, "user", "", "only the roles of the user with this `name`, and their revocations")
	cmd.Flags().StringVar(&earlier, "compare", "", "compare with a `file` that --csv wrote; - for standard input")
	switchFlag(cmd, &asCSV, "csv", "print CSV for a spreadsheet")
	a.fullFlag(cmd)
	a.jsonFlag(cmd)
	return cmd
}

func (a *app) withAccess(args []string, question roster.Question, use func(*roster.List) error) error {
	return a.withScope(args, needsSite, func(db store.Store, within scope.Scope) error {
		question.Within = within
		list, err := roster.Read(a.stop, db, question, a.diag.NewProgress(os.Stderr).Listing)
		if err != nil {
			return err
		}
		return use(list)
	})
}

func (a *app) compareAccess(args []string, question roster.Question, path string) (err error) {
	file := os.Stdin
	if path != "-" {
		if file, err = os.Open(path); err != nil {
			return usagef("--compare: %w", err)
		}
		defer file.Close()
	}
	export, err := roster.OpenExport(file)
	if err != nil {
		return usagef("--compare %s: %w", path, err)
	}
	return a.withAccess(args, question, func(list *roster.List) error {
		if err := export.Read(); err != nil {
			return usagef("--compare %s: %w", path, err)
		}
		return a.showComparison(list.CompareWith(export))
	})
}

func (a *app) showComparison(c *roster.Comparison) error {
	if a.json {
		a.out.ComparisonJSON(c)
	} else {
		a.out.Comparison(c)
	}
	if !c.IsSame() {
		return errReported
	}
	return nil
}
