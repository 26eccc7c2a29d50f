package main

import (
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"cdcwatch/internal/plan"
	"cdcwatch/internal/report"
	"cdcwatch/internal/rollout"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/textfile"
)

type rolloutOptions struct {
	caution
	signature  signature
	goal       plan.Goal
	except     []string
	exceptFrom string
}

func (a *app) rolloutCommand() *cobra.Command {
	var o rolloutOptions
	cmd := &cobra.Command{
		Use:   "rollout",
		Short: "Move the whole site, with nobody locked out",
		Long: `Take the site from wherever it is to the point of setting the global flag, and say how to
set it. Run again after that, it tidies up. It checks the site, forces off the keys that
openedx-authz cannot hold, mends drift, switches the orgs and verifies the result.

It shows its plan and asks. If the plan would take access from anyone, it writes nothing
and exits 1. It stops, too, if the site changes so that it would have to do more than it
showed. It can be interrupted and run again, with a daemon or without one.

--back takes every role to the legacy table, and leaves what --except names as it is.`,
		Example: `  cdcwatch rollout --dry-run
  cdcwatch rollout --except Acme --except course-v1:Birch+Poetry+2026
  cdcwatch rollout --back`,
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			keys, err := o.exceptions()
			if err != nil {
				return err
			}
			a.savesOverrides = true
			return a.connect(o.needs(needsSite), func(c connection) error { return a.rollOut(c, o, keys) })
		},
	}
	switchFlag(cmd, &o.goal.Back, "back", "take every role back to the legacy table")
	cmd.Flags().StringArrayVar(&o.except, "except", nil, "hold back the course or org with this `key`; it can be repeated")
	cmd.Flags().StringVar(&o.exceptFrom, "except-from", "", fromUsage)
	switchFlag(cmd, &o.goal.AcceptGaps, "accept-gaps", "go ahead although the plan takes access from someone")
	o.signature.addFlags(cmd)
	a.cautionFlags(cmd, &o.caution)
	return cmd
}

func (o rolloutOptions) exceptions() ([]textfile.Key, error) {
	if err := o.signature.validate(); err != nil {
		return nil, err
	}
	for _, given := range o.except {
		if len(words([]string{given})) == 0 {
			return nil, usagef("--except is empty: give it a course key or an org")
		}
	}
	keys, err := keysOf(o.except, scope.ParseOverridable)
	if err != nil || o.exceptFrom == "" {
		return keys, err
	}
	fromFile, err := keysFrom("--except-from", o.exceptFrom, scope.ParseOverridable)
	return append(keys, fromFile...), err
}

func (a *app) rollOut(c connection, o rolloutOptions, except []textfile.Key) error {
	db := c.db
	manner, err := o.signature.manner(a.stop, db)
	if err != nil {
		return err
	}
	if o.goal.Except, err = a.knownScopes(db, except); err != nil {
		return err
	}
	findings := append([]store.Finding{}, a.doctor(c).BeforeRollout(a.stop)...)
	a.diag.Findings(findings)
	if !o.dryRun && slices.ContainsFunc(findings, store.Finding.IsProblem) {
		return errors.New("nothing was written: mend the problems above, and run this again")
	}
	planner := a.planner(db, false)
	planner.Detail = plan.Counts
	shown, err := planner.Rollout(a.stop, o.goal)
	if err != nil {
		return err
	}
	result := report.Rollout{DryRun: o.dryRun, Findings: findings, Plan: shown, Runs: report.NoRuns()}
	if !o.dryRun && !shown.IsRefused() && shown.HasWork() {
		a.diag.RolloutPlan(shown) // even with --yes, so that a log has its warnings
		if !o.yes {
			if err := a.ask(shown); err != nil {
				return err
			}
		}
		var progress *report.Progress
		progress, err = a.withProgress(db, shown, func(p rollout.Performer) (err error) {
			result.Outcome, err = p.Rollout(planner, shown, !o.yes, manner)
			return err
		})
		result.Runs = progress.Runs
	}
	if a.json {
		a.out.RolloutJSON(result)
	} else {
		a.out.Rollout(result)
	}
	if err == nil && (shown.IsRefused() || result.After != nil && result.After.HasWork()) {
		return errReported
	}
	return err
}
