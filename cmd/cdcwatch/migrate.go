package main

import (
	"slices"
	"strings"
	"unicode"

	"github.com/spf13/cobra"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/rollout"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/site"
	"cdcwatch/internal/transition"
)

func (a *app) migrateCommand() *cobra.Command {
	return a.manualCommand("migrate", transition.Forward, "legacy roles to openedx-authz")
}

func (a *app) rollbackCommand() *cobra.Command {
	return a.manualCommand("rollback", transition.Rollback, "openedx-authz roles back to the legacy table")
}

func (a *app) manualCommand(name string, direction transition.Direction, what string) *cobra.Command {
	var (
		c            caution
		courses      []string
		org          []string
		all, takeOut bool
	)
	cmd := &cobra.Command{
		Use:   name + " (--course-id-list KEY... | --org-id ORG | --all)",
		Short: "Copy or move " + what,
		Long: "Copy " + what + `, or with --delete move them.
A copy that is left behind outlives a revocation, so finish with --delete.

An org run leaves the courses whose own override says otherwise. --all goes org by
org and leaves such orgs too; it can be interrupted and run again.`,
		Example: strings.ReplaceAll(`  cdcwatch NAME --course-id-list course-v1:Acme+A+1 course-v1:Acme+B+1 --dry-run
  cdcwatch NAME --org-id Acme --delete
  cdcwatch NAME --all --delete --yes`, "NAME", name),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(_ *cobra.Command, moreCourses []string) error {
			scopes, err := namedScopes(courses, moreCourses, org, all)
			if err != nil {
				return err
			}
			return a.withDB(c.needs(needsSite), func(db *postgres.DB) error {
				for _, s := range scopes {
					if err := site.RequireKnown(a.stop, db, s); err != nil {
						return err
					}
				}
				planner := a.planner(db, c)
				var plan rollout.Plan
				if all {
					plan, err = planner.All(a.stop, direction)
				} else {
					plan, err = planner.Named(a.stop, scopes, direction)
				}
				if err != nil {
					return err
				}
				return a.carryOut(db, plan, c, migrator.ByOperator, !takeOut)
			})
		},
	}
	cmd.Flags().StringArrayVar(&courses, "course-id-list", nil, "course `keys`, separated by spaces")
	cmd.Flags().StringArrayVar(&org, "org-id", nil, "an `org`: its courses and its org-wide roles")
	switchFlag(cmd, &all, "all", "the whole site, as a change of the global flag needs")
	switchFlag(cmd, &takeOut, "delete", "remove each role from the system that it came from")
	a.cautionFlags(cmd, &c)
	return cmd
}

// namedScopes reads the selection as Open edX's commands take it: the words after --course-id-list are all keys.
func namedScopes(courses, moreCourses, org []string, all bool) ([]scope.Scope, error) {
	selections := min(len(courses), 1) + len(org)
	if all {
		selections++
	}
	if selections != 1 || len(courses) == 0 && len(moreCourses) > 0 {
		return nil, usagef("name what to move with exactly one of --course-id-list KEY..., --org-id ORG and --all")
	}
	var scopes []scope.Scope
	for _, name := range org {
		scopes = append(scopes, scope.OfOrg(scope.Trim(name)))
	}
	for key := range strings.FieldsFuncSeq(strings.Join(append(courses, moreCourses...), " "), func(r rune) bool { return r == ',' || unicode.IsSpace(r) }) {
		if course := scope.OfCourse(scope.Trim(key)); !slices.Contains(scopes, course) {
			scopes = append(scopes, course)
		}
	}
	if len(scopes) == 0 && !all {
		return nil, usagef("--course-id-list is empty: give it at least one course key")
	}
	for _, s := range scopes {
		if err := s.Validate(); err != nil {
			return nil, usageError{err}
		}
	}
	return scopes, nil
}

func (a *app) reconcileCommand() *cobra.Command {
	var c caution
	cmd := &cobra.Command{
		Use:   "reconcile [COURSE-OR-ORG]",
		Short: "Move the roles that verify lists to the system that the flag names",
		Example: `  cdcwatch reconcile --dry-run
  cdcwatch reconcile Acme --yes`,
		Args: cobra.MaximumNArgs(1), ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(_ *cobra.Command, args []string) error {
			return a.withScope(args, c.needs(needsSite), func(db *postgres.DB, within *scope.Scope) error {
				plan, err := a.planner(db, c).Reconcile(a.stop, within)
				if err != nil {
					return err
				}
				if err := a.carryOut(db, plan, c, migrator.ByReconcile, false); err != nil || c.dryRun {
					return err
				}
				return a.requireNoDrift(db, within)
			})
		},
	}
	a.cautionFlags(cmd, &c)
	return cmd
}

func (a *app) planner(db *postgres.DB, c caution) rollout.Planner {
	return rollout.Planner{DB: db, Migrator: a.migrator(), WithRoles: c.dryRun}
}
