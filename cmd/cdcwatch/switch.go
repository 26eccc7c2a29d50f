package main

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"cdcwatch/internal/plan"
	"cdcwatch/internal/rollout"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

func (a *app) switchCommand() *cobra.Command {
	c := change{Request: rollout.Request{Goal: plan.Goal{Verb: plan.ToSwitch}}}
	var all bool
	var from string
	cmd := &cobra.Command{
		Use:   "switch on|off|inherit (COURSE-OR-ORG... | --from FILE | --all)",
		Short: "Turn the flag and move the roles together, with no lock-out",
		Long: `Save an override, as Django Admin would, and move the roles in the same transaction:
each scope is wholly switched or untouched. An org's CCXs and libraries are forced off
before it goes on. It shows its plan and asks, and refuses one that takes access from
anyone or gives a revoked role back. It works with a daemon or without one.

--all goes org by org, and can be interrupted and run again. It spares the courses and
orgs that are forced the other way, unless an earlier --all forced them. "inherit --all"
clears the overrides that agree with the global flag.`,
		Example: examples(
			"switch on course-v1:Acme+A+1 --dry-run",
			`switch on Acme --as ana --note "second wave"`,
			"switch off --from courses.csv --yes",
			"switch on --all",
		),
		ValidArgs: []string{string(transition.On), string(transition.Off), string(transition.Inherit)},
		Args:      cobra.ArbitraryArgs,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 || !slices.Contains(cmd.ValidArgs, strings.ToLower(args[0])) {
				return usagef("say on, off or inherit first, and then what to switch")
			}
			c.Goal.Setting = transition.Setting(strings.ToLower(args[0]))
			parse := scope.ParseOverridable
			if c.Goal.Setting == transition.On {
				parse = scope.Parse
			}
			if countTrue(len(words(args[1:])) > 0, from != "", all) != 1 {
				return usagef("name what to switch with exactly one of COURSE-OR-ORG..., --from FILE and --all")
			}
			if err := c.selectKeys(words(args[1:]), from, parse); err != nil {
				return err
			}
			a.savesOverrides = true
			return a.change(c)
		},
	}
	switchFlag(cmd, &all, "all", "every org of the site")
	cmd.Flags().StringVar(&from, "from", "", fromUsage)
	a.changeFlags(cmd, &c)
	return cmd
}
