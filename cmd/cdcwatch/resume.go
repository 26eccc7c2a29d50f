package main

import (
	"github.com/spf13/cobra"

	"cdcwatch/internal/command"
	"cdcwatch/internal/restore"
	"cdcwatch/internal/store"
)

func (a *app) resumeCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "resume",
		Short: "End the hold after a restore that was meant to be partial",
		Long: `While the site's tables are of different ages, as when a dump is loading, cdcwatch moves
no role. It goes on by itself once the load is whole. Run this only if no load is under way,
and the tables are to stay as they are. A load that was cut short may have lost roles, which
no check can find: load the whole dump again instead.`,
		Example: examples("resume"),
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			return a.withDB(needsJournal, func(db store.Store) error {
				wasHeld, err := restore.Resume(a.stop, db)
				switch {
				case err != nil:
				case wasHeld:
					a.out.Say("The hold is over. No check can find a role that a load has lost. To see whether the rest agree with the flag: `%v`", command.Of("verify"))
				default:
					a.out.Say("Nothing is being held.")
				}
				return err
			})
		},
	}
}
