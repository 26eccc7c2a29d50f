package main

import (
	"github.com/spf13/cobra"

	"cdcwatch/internal/plan"
	"cdcwatch/internal/rollout"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/textfile"
)

func (a *app) rolloutCommand() *cobra.Command {
	c := change{Request: rollout.Request{Goal: plan.Goal{Verb: plan.ToRollOut}}}
	var except []string
	var exceptFrom string
	cmd := &cobra.Command{
		Use:   "rollout",
		Short: "Move the whole site, with nobody locked out",
		Long: `Take the site from wherever it is to the point of setting the global flag, and say how to
set it. Run again after that, it tidies up. It checks the site, forces off the keys that
openedx-authz cannot hold, mends drift, switches the orgs and verifies the result.

It shows its plan and asks. If the plan would take access from anyone, or give a revoked
role back, it writes nothing and exits 1. It stops, too, if the site changes so that it
would have to do more than it showed. It can be interrupted and run again, with a daemon
or without one.

--back takes every role to the legacy table, and leaves what --except names as it is.`,
		Example: examples(
			"rollout --dry-run",
			"rollout --except Acme --except course-v1:Birch+Poetry+2026",
			"rollout --back",
		),
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) (err error) {
			if c.except, err = exceptions(except, exceptFrom); err != nil {
				return err
			}
			a.savesOverrides = true
			return a.change(c)
		},
	}
	switchFlag(cmd, &c.Goal.Back, "back", "take every role back to the legacy table")
	cmd.Flags().StringArrayVar(&except, "except", nil, "hold back the course or org with this `key`; it can be repeated")
	cmd.Flags().StringVar(&exceptFrom, "except-from", "", fromUsage)
	a.changeFlags(cmd, &c)
	return cmd
}

func exceptions(except []string, from string) ([]textfile.Key, error) {
	for _, given := range except {
		if len(words([]string{given})) == 0 {
			return nil, usagef("--except is empty: give it a course key or an org")
		}
	}
	keys, err := keysOf(except, scope.ParseOverridable)
	if err != nil || from == "" {
		return keys, err
	}
	fromFile, err := keysFrom("--except-from", from, scope.ParseOverridable)
	return append(keys, fromFile...), err
}
