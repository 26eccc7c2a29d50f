package main

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"cdcwatch/internal/command"
	"cdcwatch/internal/migrator"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/report"
	"cdcwatch/internal/restore"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/settle"
	"cdcwatch/internal/store"
)

// app is what every command shares.
type app struct {
	stop, abort context.Context
	// out is for results, and diag for everything else.
	out, diag report.Printer
	// started tells cobra's complaints about usage from a command's own errors.
	started bool

	databaseURL, databaseURLFile string
	siteSchema                   string
	slot                         store.SlotName
	source                       string // empty for what setup last chose
	savesOverrides               bool
	json, full                   bool
	connectWait                  time.Duration
	spelling                     command.Spelling
	runTimeout, recheckDelay     time.Duration
}

func (a *app) rootCommand() *cobra.Command {
	var slot string
	root := &cobra.Command{
		Use:     "cdcwatch",
		Version: version,
		Short:   "Move Open edX course roles when their flag is overridden",
		Long: `cdcwatch keeps Open edX course roles where the flag authz.enable_course_authoring
says: in the legacy table or in openedx-authz. "rollout" moves the whole site, and
"switch" one course or org; "run" follows overrides that are saved in Django Admin.
It works on MySQL, MariaDB and PostgreSQL.

Every flag has a variable: --database-url is CDCWATCH_DATABASE_URL. MYSQL_PWD, and
libpq's PG* variables and password file, work too. Exit status: 0 fine, 1 failed or
found a problem, 2 wrong usage.`,
		SilenceUsage: true, SilenceErrors: true,
		PersistentPreRunE: func(cmd *cobra.Command, args []string) (err error) {
			if slices.ContainsFunc(args, printable.IsConnectionString) {
				return errURLAsKey
			}
			if err := readVariables(cmd.Flags()); err != nil {
				return err
			}
			a.out.Full = a.full
			a.diag.Full = a.full
			command.UseSpelling(a.spelling)
			a.slot, err = store.ParseSlotName(slot)
			a.started = err == nil
			return err
		},
	}
	flags := root.PersistentFlags()
	flags.StringVar(&a.databaseURL, "database-url", "", "the Open edX database, as a mysql://, mariadb:// or postgres:// `URL`")
	flags.StringVar(&a.databaseURLFile, "database-url-file", "", "read the database URL from this `file`, for each new connection")
	flags.StringVar(&a.siteSchema, "site-schema", store.DefaultSchema, "the `schema` that holds the site's tables (PostgreSQL)")
	flags.StringVar(&slot, "slot", string(store.DefaultSlot), "the replication slot's `name` (PostgreSQL)")
	flags.Var(durationValue(&a.connectWait, 0), "connect-wait", "keep trying this long while the database is unreachable")
	flags.StringVar(&a.spelling.Cdcwatch, "command-prefix", command.Bare.Cdcwatch, "how you type cdcwatch, for the commands that it prints (`text`)")
	flags.StringVar(&a.spelling.Manage, "manage-prefix", command.Bare.Manage, "how you type the LMS's manage.py (`text`)")
	flags.StringVar(&a.spelling.Start, "start-command", command.Bare.Start, "how you start the daemon (`text`)")
	a.runTimeout = roles.LongestRun
	a.recheckDelay = settle.DefaultPolicy.RecheckDelay

	// Help and complaints about usage come before any command starts, and so go by the variables alone.
	_ = readVariables(flags, "command-prefix", "manage-prefix", "start-command") // any text is valid
	command.UseSpelling(a.spelling)
	root.Annotations = map[string]string{cobra.CommandDisplayNameAnnotation: a.spelling.Cdcwatch}
	root.SetVersionTemplate("cdcwatch version {{.Version}}\n")
	root.Example = examples("demo") + "\n  export CDCWATCH_DATABASE_URL=mysql://openedx@localhost/openedx\n" + examples("doctor", "setup", "rollout --dry-run")

	cobra.EnableCommandSorting = false
	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title})
		for _, member := range commands {
			member.GroupID = title
			root.AddCommand(member)
		}
	}
	group("Install and run:", a.demoCommand(), a.setupCommand(), a.runCommand(), a.resumeCommand())
	group("Move roles:", a.rolloutCommand(), a.switchCommand(), a.migrateCommand(), a.rollbackCommand(), a.reconcileCommand(), a.replayCommand())
	group("Look:", a.doctorCommand(), a.statusCommand(), a.accessCommand(), a.verifyCommand(), a.runsCommand(), a.waitCommand())
	return root
}

// examples takes the arguments of each line for --help.
func examples(lines ...string) string {
	for i, arguments := range lines {
		lines[i] = "  " + command.Of(arguments).String()
	}
	return strings.Join(lines, "\n")
}

func (a *app) migrator(db store.Store) migrator.Migrator {
	return migrator.Migrator{DB: db, Version: version, Timeout: a.runTimeout, Journal: new(restore.Memory)}
}

// present prints a result as JSON or for people, unless reading it failed.
func present[T any](a *app, result T, err error, show func(T)) error {
	switch {
	case err != nil:
	case a.json:
		a.out.JSON(result)
	default:
		show(result)
	}
	return err
}
