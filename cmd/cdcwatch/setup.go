package main

import (
	"os"
	"sync"

	"github.com/spf13/cobra"

	"cdcwatch/internal/command"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/store"
	"cdcwatch/internal/store/engines"
	"cdcwatch/internal/terminal"
)

func (a *app) setupCommand() *cobra.Command {
	var options store.SetupOptions
	var printOnly bool
	cmd := &cobra.Command{
		Use:   "setup",
		Short: "Install or upgrade cdcwatch's tables and indexes, and any slot",
		Long: `Install or upgrade cdcwatch's own tables and a few indexes on the site's, and for the
stream a publication and a slot. It can be repeated and interrupted. Run it as the
owner of the site's tables; for the stream, with the right to replicate.

Overrides saved before the first setup start nothing. A slot keeps WAL until the
daemon reads it; --source poll makes none, and drops one that nobody reads.`,
		Example: examples(
			"setup",
			"setup --source poll --grant-to cdcwatch --grant-switch",
			"setup --print > setup.sql",
		),
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			options.SiteSchema = a.siteSchema
			options.Slot = a.slot
			options.Source = store.Source(a.source)
			switch {
			case options.GrantOverrides && options.GrantTo == "":
				return usagef("--grant-switch needs --grant-to")
			case printable.IsConnectionString(options.GrantTo):
				return usagef("--grant-to is given a database URL: give only the account's name")
			case printOnly:
				return a.printSetup(options)
			}
			return a.connect(store.ToSetUp, func(c connection) error {
				options.Source = c.source
				err := c.db.Setup(a.stop, options, store.SetupListener{
					Done:    func(step string) { a.out.Say("%v  %v", terminal.Good("ready"), step) },
					Waiting: a.sayWaiting(),
				})
				if err == nil {
					a.diag.Findings(a.doctor(c).AfterSetup(a.stop))
				}
				if err == nil && options.Source == store.Streamed {
					a.out.Say("Set up. The slot keeps WAL until the daemon reads it, so start that next: `%v`", command.Start())
				} else if err == nil {
					a.out.Say("Set up. A daemon will follow new overrides by polling. To see what to do next: `%v`", command.Of("status"))
				}
				return err
			})
		},
	}
	a.sourceFlag(cmd)
	switchFlag(cmd, &printOnly, "print", "print the SQL for a DBA, for the URL's engine, without connecting")
	cmd.Flags().StringVar(&options.GrantTo, "grant-to", "", "give this `role` (on MySQL, user@host) the privileges that the daemon needs")
	switchFlag(cmd, &options.GrantOverrides, "grant-switch", "give it the right to append overrides too, which rollout, switch and --on-failure=revert-flag need")
	return cmd
}

func (a *app) printSetup(options store.SetupOptions) error {
	var url string
	if read, err := a.urlReader(); err == nil {
		url, _ = read() // without one it is PostgreSQL's
	}
	script, err := engines.Script(url, options)
	if err == nil {
		_, err = os.Stdout.WriteString(script)
	}
	return err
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
