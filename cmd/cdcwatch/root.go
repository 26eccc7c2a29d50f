package main

import (
	"context"
	"time"

	"github.com/spf13/cobra"

	"cdcwatch/internal/doctor"
	"cdcwatch/internal/migrator"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/replication"
	"cdcwatch/internal/settle"
	"cdcwatch/internal/terminal"
)

// app is what every command shares.
type app struct {
	stop, abort context.Context
	out, diag   *terminal.Output
	// started tells cobra's complaints about usage from a command's own errors.
	started bool

	databaseURL, databaseURLFile string
	siteSchema                   string
	slot                         replication.SlotName
	json                         bool
	runTimeout                   time.Duration
}

const defaultRunTimeout = 5 * time.Minute

func (a *app) rootCommand() *cobra.Command {
	var slot string
	root := &cobra.Command{
		Use:     "cdcwatch",
		Version: version,
		Short:   "Move Open edX course roles when their flag is overridden",
		Long: `cdcwatch follows the overrides of the flag authz.enable_course_authoring through
PostgreSQL logical replication, and moves each course's or org's roles between the
legacy table and openedx-authz to match.

Every flag has a variable: --database-url is CDCWATCH_DATABASE_URL. libpq's PG*
variables and password file work too. Exit status: 0 fine, 1 failed or found a
problem, 2 wrong usage.`,
		Example: `  cdcwatch demo
  export CDCWATCH_DATABASE_URL=postgres://openedx@localhost/openedx
  cdcwatch doctor && cdcwatch setup
  cdcwatch run --enable-automatic-migration`,
		SilenceUsage: true, SilenceErrors: true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) (err error) {
			if err := readVariables(cmd.Flags()); err != nil {
				return err
			}
			a.slot, err = replication.ParseSlotName(slot)
			a.started = err == nil
			return err
		},
	}
	flags := root.PersistentFlags()
	flags.StringVar(&a.databaseURL, "database-url", "", "the Open edX database, as a `URL` or libpq connection string")
	flags.StringVar(&a.databaseURLFile, "database-url-file", "", "read the database URL from this `file`")
	flags.StringVar(&a.siteSchema, "site-schema", "public", "the `schema` that holds the site's tables")
	flags.StringVar(&slot, "slot", "cdcwatch", "the replication slot's `name`")
	a.runTimeout = defaultRunTimeout

	cobra.EnableCommandSorting = false
	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title})
		for _, command := range commands {
			command.GroupID = title
			root.AddCommand(command)
		}
	}
	group("Install and run:", a.demoCommand(), a.setupCommand(), a.runCommand())
	group("Move roles:", a.migrateCommand(), a.rollbackCommand(), a.reconcileCommand(), a.replayCommand())
	group("Look:", a.doctorCommand(), a.statusCommand(), a.verifyCommand(), a.runsCommand(), a.waitCommand())
	return root
}

// withDB connects, and requires the checks, before it calls use.
func (a *app) withDB(checks []doctor.Check, use func(*postgres.DB) error) error {
	db, err := a.open(2)
	if err != nil {
		return err
	}
	defer db.Close()
	if err := a.doctor(db).Require(a.stop, checks...); err != nil {
		return err
	}
	return use(db)
}

// What each kind of command needs of the database.
var (
	needsSite     = []doctor.Check{doctor.Version, doctor.Tables}
	needsJournal  = []doctor.Check{doctor.Version, doctor.Tables, doctor.Schema}
	needsMigrator = []doctor.Check{doctor.Version, doctor.Tables, doctor.Privileges, doctor.Schema, doctor.Indexes}
)

func (a *app) open(connections int) (*postgres.DB, error) {
	url, err := a.readDatabaseURL()
	if err != nil {
		return nil, err
	}
	return postgres.Open(a.stop, postgres.Config{URL: url, SiteSchema: a.siteSchema, MaxConns: connections})
}

func (a *app) doctor(db *postgres.DB) doctor.Doctor { return doctor.Doctor{DB: db, Slot: a.slot} }

func (a *app) migrator() migrator.Migrator {
	return migrator.Migrator{Version: version, Timeout: a.runTimeout}
}

// operatorSettler serves the commands that move roles, which need no opt-in.
func (a *app) operatorSettler(db *postgres.DB) *settle.Settler {
	return &settle.Settler{DB: db, Migrator: a.migrator(), Policy: settle.Policy{RecheckDelay: settle.DefaultRecheckDelay}}
}
