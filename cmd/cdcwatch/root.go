package main

import (
	"context"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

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
	spelling                     printable.Spelling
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
		Example: `  cdcwatch demo
  export CDCWATCH_DATABASE_URL=mysql://openedx@localhost/openedx
  cdcwatch doctor && cdcwatch setup
  cdcwatch rollout --dry-run
  cdcwatch run --enable-automatic-migration`,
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
			a.respell(cmd.Root())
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
	flags.StringVar(&a.spelling.Command, "command-prefix", printable.Bare.Command, "how you type cdcwatch, for the commands that it prints (`text`)")
	flags.StringVar(&a.spelling.Manage, "manage-prefix", printable.Bare.Manage, "how you type the LMS's manage.py (`text`)")
	flags.StringVar(&a.spelling.Start, "start-command", printable.Bare.Start, "how you start the daemon (`text`)")
	a.runTimeout = roles.LongestRun
	a.recheckDelay = settle.DefaultPolicy.RecheckDelay

	cobra.EnableCommandSorting = false
	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title})
		for _, command := range commands {
			command.GroupID = title
			root.AddCommand(command)
		}
	}
	group("Install and run:", a.demoCommand(), a.setupCommand(), a.runCommand(), a.resumeCommand())
	group("Move roles:", a.rolloutCommand(), a.switchCommand(), a.migrateCommand(), a.rollbackCommand(), a.reconcileCommand(), a.replayCommand())
	group("Look:", a.doctorCommand(), a.statusCommand(), a.accessCommand(), a.verifyCommand(), a.runsCommand(), a.waitCommand())

	// Help and complaints about usage come before any command starts, and so go by the variables alone.
	_ = readVariables(flags, "command-prefix", "manage-prefix", "start-command") // any text is valid
	a.respell(root)
	return root
}

// respell makes every command that is printed from now on one that this operator can paste.
func (a *app) respell(root *cobra.Command) {
	var names []string
	for _, command := range root.Commands() {
		if command.Name() != "run" { // advice to start the daemon has a spelling of its own
			names = append(names, command.Name())
		}
	}
	speller := printable.NewSpeller(a.spelling, names)
	a.out.Speller = speller
	a.diag.Speller = speller
	root.SetOut(printable.Respelling(os.Stdout, speller.Text))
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
