package main

import (
	"cmp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"cdcwatch/internal/plan"
	"cdcwatch/internal/report"
	"cdcwatch/internal/rollout"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/status"
	"cdcwatch/internal/store"
	"cdcwatch/internal/textfile"
	"cdcwatch/internal/transition"
)

type switchOptions struct {
	caution
	signature signature
	setting   transition.Setting
	all       bool
	from      string
}

func (a *app) switchCommand() *cobra.Command {
	var o switchOptions
	cmd := &cobra.Command{
		Use:   "switch on|off|inherit (COURSE-OR-ORG... | --from FILE | --all)",
		Short: "Turn the flag and move the roles together, with no lock-out",
		Long: `Save an override, as Django Admin would, and move the roles in the same transaction:
each scope is wholly switched or untouched. It first shows what will move, what will
stay and who would lose access, and asks. It works with a daemon or without one.

--all goes org by org, and can be interrupted and run again. It spares the courses and
orgs that are forced the other way, unless an earlier --all forced them. "inherit --all"
clears the overrides that agree with the global flag. "rollout" does all that --all does,
and refuses to take access from anyone.`,
		Example: `  cdcwatch switch on course-v1:Acme+A+1 --dry-run
  cdcwatch switch on Acme --as ana --note "second wave"
  cdcwatch switch off --from courses.csv --yes
  cdcwatch switch on --all`,
		ValidArgs: []string{string(transition.On), string(transition.Off), string(transition.Inherit)},
		Args:      cobra.ArbitraryArgs,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 || !slices.Contains(cmd.ValidArgs, strings.ToLower(args[0])) {
				return usagef("say on, off or inherit first, and then what to switch")
			}
			o.setting = transition.Setting(strings.ToLower(args[0]))
			keys, err := o.keys(args[1:])
			if err != nil {
				return err
			}
			a.savesOverrides = true
			return a.withDB(o.needs(needsSite), func(db store.Store) error { return a.switchScopes(db, o, keys) })
		},
	}
	switchFlag(cmd, &o.all, "all", "every org of the site")
	cmd.Flags().StringVar(&o.from, "from", "", fromUsage)
	o.signature.addFlags(cmd)
	a.cautionFlags(cmd, &o.caution)
	return cmd
}

func (o switchOptions) keys(args []string) ([]textfile.Key, error) {
	parse := scope.ParseOverridable
	if o.setting == transition.On {
		parse = scope.Parse
	}
	if err := o.signature.validate(); err != nil {
		return nil, err
	}
	switch {
	case countTrue(len(words(args)) > 0, o.from != "", o.all) != 1:
		return nil, usagef("name what to switch with exactly one of COURSE-OR-ORG..., --from FILE and --all")
	case o.from != "":
		return keysFrom("--from", o.from, parse)
	default:
		return keysOf(args, parse)
	}
}

func (a *app) switchScopes(db store.Store, o switchOptions, keys []textfile.Key) error {
	manner, err := o.signature.manner(a.stop, db)
	if err != nil {
		return err
	}
	manner.Source = store.FromSwitch
	if o.all {
		manner.Source = store.FromSwitchAll
	}
	scopes, err := a.knownScopes(db, keys)
	if err != nil {
		return err
	}
	planner := a.planner(db, a.json && (o.dryRun || !o.all))
	request := rollout.SwitchRequest{Setting: o.setting, Scopes: scopes, All: o.all, Unasked: o.yes && !o.dryRun}
	planned := func() (*plan.Plan, error) { return planner.Switch(a.stop, request) }
	p, err := planned()
	if err != nil {
		return err
	}
	a.diag.Spared(p)
	a.diag.MissingPolicy(p)

	result := report.Moves{Setting: o.setting, DryRun: o.dryRun, Plan: p}
	declined, failed := a.carryOut(db, &result, o.caution, planned, manner)
	if declined != nil {
		return declined
	}
	if o.all && !o.dryRun && a.stop.Err() == nil {
		after, err := status.OfRollout(a.stop, db)
		if err == nil {
			result.Site = &after
		}
		failed = cmp.Or(failed, err)
	}
	a.presentMoves(result, planner)
	return failed
}
