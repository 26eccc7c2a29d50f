package main

import (
	"github.com/spf13/cobra"

	"cdcwatch/internal/plan"
	"cdcwatch/internal/rollout"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/textfile"
)

func (a *app) migrateCommand() *cobra.Command {
	return a.migrationCommand("migrate", false, "legacy roles to openedx-authz, where the flag is on")
}

func (a *app) rollbackCommand() *cobra.Command {
	return a.migrationCommand("rollback", true, "roles back to the legacy table, where the flag is off")
}

func (a *app) migrationCommand(name string, back bool, what string) *cobra.Command {
	c := change{Request: rollout.Request{Goal: plan.Goal{Verb: plan.ToMigrate, Back: back}}}
	var courses, org []string
	var from string
	var all bool
	cmd := &cobra.Command{
		Use:   name + " (--course-id-list KEY... | --org-id ORG | --from FILE | --all) --delete",
		Short: "Move " + what,
		Long: "Move " + what + `.
It takes the flags of Open edX's command, but makes no copy and moves nothing against the
flag. Without --delete, or where the flag says otherwise, it changes nothing, prints the
command that is meant, and exits 1.

An org's run leaves the courses whose own override says otherwise. --all goes org by
org and leaves such orgs too; it can be interrupted and run again.`,
		Example: examples(
			name+" --course-id-list course-v1:Acme+A+1 course-v1:Acme+B+1 --delete --dry-run",
			name+" --org-id Acme --delete",
			name+" --all --delete --yes",
		),
		ValidArgsFunction: cobra.NoFileCompletions,
		// As with Open edX's commands, the words after --course-id-list are all keys.
		RunE: func(_ *cobra.Command, moreCourses []string) (err error) {
			switch {
			case countTrue(len(courses) > 0, from != "", all)+len(org) != 1 || len(courses) == 0 && len(moreCourses) > 0:
				return usagef("name what to move with exactly one of --course-id-list KEY..., --org-id ORG, --from FILE and --all")
			case len(org) > 0:
				named := scope.OfOrg(scope.Trim(org[0]))
				if err := named.Validate(); err != nil {
					return usageError{err}
				}
				c.keys = []textfile.Key{{Scope: named}}
			case len(courses) > 0:
				err = c.selectKeys(append(courses, moreCourses...), "", parseCourse)
			default:
				err = c.selectKeys(nil, from, scope.Parse)
			}
			if err != nil {
				return err
			}
			return a.change(c)
		},
	}
	cmd.Flags().StringArrayVar(&courses, "course-id-list", nil, "course `keys`, separated by spaces")
	cmd.Flags().StringArrayVar(&org, "org-id", nil, "an `org`: its courses and its org-wide roles")
	cmd.Flags().StringVar(&from, "from", "", fromUsage)
	switchFlag(cmd, &all, "all", "the whole site, as after a change of the global flag")
	switchFlag(cmd, &c.Goal.Delete, "delete", "remove each role from the system that it came from; nothing moves without it")
	a.changeFlags(cmd, &c)
	return cmd
}
