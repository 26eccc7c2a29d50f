package main

import (
	"os"
	"sync"

	"github.com/spf13/cobra"

	"cdcwatch/internal/doctor"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/setup"
	"cdcwatch/internal/terminal"
)

func (a *app) setupCommand() *cobra.Command {
	var options setup.Options
	var printOnly bool
	cmd := &cobra.Command{
		Use:   "setup",
		Short: "Install or upgrade the schema, indexes, publication and slot",
		Long: `Install or upgrade the cdcwatch schema, two indexes on the site's tables, the
publication and the slot. It can be repeated and interrupted. Run it as the owner
of the site's tables, with the right to replicate.

Overrides saved before the first setup start nothing. From setup on, the slot keeps
WAL until the daemon reads it.`,
		Example: `  cdcwatch setup --grant-to cdcwatch
  cdcwatch setup --print > setup.sql`,
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			options.SiteSchema, options.Slot = a.siteSchema, a.slot
			if options.GrantRevertFlag && options.GrantTo == "" {
				return usagef("--grant-revert-flag needs --grant-to")
			}
			if printOnly {
				_, err := os.Stdout.WriteString(setup.Script(options))
				return err
			}
			return a.withDB([]doctor.Check{doctor.Version, doctor.WALLevel, doctor.Tables}, func(db *postgres.DB) error {
				err := setup.Apply(a.stop, db, options, setup.Progress{
					Done:    func(step string) { a.out.Say("%v  %v", terminal.Good("ready"), step) },
					Waiting: a.sayWaiting(),
				})
				if err == nil {
					a.out.Say("Set up. The slot keeps WAL until `cdcwatch run` reads it, so start that next.")
				}
				return err
			})
		},
	}
	switchFlag(cmd, &printOnly, "print", "print the SQL for a DBA, without connecting")
	cmd.Flags().StringVar(&options.GrantTo, "grant-to", "", "give this `role` the privileges that the daemon needs")
	switchFlag(cmd, &options.GrantRevertFlag, "grant-revert-flag", "give it those of --on-failure=revert-flag too")
	return cmd
}

// sayWaiting names each new set of blockers once.
func (a *app) sayWaiting() func(string) {
	var said sync.Map
	return func(blockers string) {
		if _, repeat := said.LoadOrStore(blockers, true); !repeat {
			a.diag.Say("waiting for %v to finish its transaction", blockers)
		}
	}
}
