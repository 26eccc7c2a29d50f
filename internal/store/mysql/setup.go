package mysql

import (
	"cmp"
	"context"
	"fmt"
	"regexp"
	"strings"
	"sync"
	"time"

	schemas "cdcwatch/db"
	"cdcwatch/internal/command"
	"cdcwatch/internal/pause"
	"cdcwatch/internal/store"
)

// siteIndexes are the indexes that setup adds to the site's tables. Their prefixes fit every row format.
var siteIndexes = []struct{ name, table, columns string }{
	{"cdcwatch_run_by_status", store.RunTable, "status, scope_key(191)"},
	{"cdcwatch_casbin_rule_by_scope", "casbin_rule", "ptype(2), v2(191)"},
}

func steps(o store.SetupOptions) []store.Step {
	tables := []string{"CREATE TABLE IF NOT EXISTS cdcwatch_schema_version (version integer PRIMARY KEY, applied_at datetime(6) NOT NULL) ENGINE = InnoDB"}
	for i, migration := range schemas.MySQL.Migrations() {
		tables = append(append(tables, split(migration)...),
			fmt.Sprintf("INSERT INTO cdcwatch_schema_version VALUES (%d, UTC_TIMESTAMP(6)) ON DUPLICATE KEY UPDATE version = version", i+1))
	}
	all := []store.Step{store.NewStep("tables of cdcwatch", tables...), store.NewStep("baseline of existing overrides", statementsOf("baseline")...)}
	for _, i := range siteIndexes {
		all = append(all, store.NewStep("index "+i.name,
			fmt.Sprintf("SELECT IF(COUNT(*), 'DO 0', 'CREATE INDEX %[1]s ON %[2]s (%[3]s) ALGORITHM = INPLACE LOCK = NONE') INTO @statement\n"+
				"FROM information_schema.statistics WHERE table_schema = DATABASE() AND table_name = '%[2]s' AND index_name = '%[1]s'", i.name, i.table, i.columns),
			"PREPARE statement FROM @statement", "EXECUTE statement"))
	}
	if o.GrantTo != "" {
		all = append(all, store.NewStep(fmt.Sprintf("grants to %q", o.GrantTo), grantStatements(o)...))
	}
	return all
}

// Script returns setup's steps as SQL for a DBA.
func Script(o store.SetupOptions) string {
	return store.Script("-- Run in the site's database: mysql DATABASE < FILE. It can be repeated, and must be\n"+
		"-- if it times out on a lock. Leave out any grant on a table that the site lacks.\n"+Library.Of(store.Named("pin settings")).Text+";\n", steps(o))
}

var indexedTable = regexp.MustCompile(`CREATE INDEX \w+ ON (\w+)`)

// Setup implements store.Store.
func (db *DB) Setup(ctx context.Context, o store.SetupOptions, progress store.SetupListener) error {
	return db.withSessionOf(ctx, db.fresh, func(lent store.Session) error {
		s := lent.(*session)
		err := untilUnlocked(ctx, progress, store.AnotherSetup, func() error { return s.Do(ctx, store.Short, store.TakeLock(store.SetupLock, false, 0)) })
		if err != nil {
			return err
		}
		if err := refuseToHideRights(ctx, s, o); err != nil {
			return err
		}
		blocker := "a session of the site"
		return store.RunSteps(steps(o), progress, func(statement string) error {
			if table := indexedTable.FindStringSubmatch(statement); table != nil {
				blocker = "a session that has used " + table[1]
			}
			err := untilUnlocked(ctx, progress, blocker, func() error { return s.execGivingWay(ctx, statement) })
			if strings.HasPrefix(statement, "GRANT") {
				return withGrantRemedy(err)
			}
			if known := store.Classify(err); known.Kind == store.Privilege {
				known.Remedy = "run setup as an account with ALL on the site's database: " + store.AsAnotherUser + command.Of("setup --print").After(", or print the SQL for a DBA")
				return &known
			}
			return err
		})
	})
}

func untilUnlocked(ctx context.Context, progress store.SetupListener, blocker string, try func() error) error {
	for {
		if err := try(); store.Classify(err).Kind != store.LockTimeout {
			return err
		}
		progress.Waiting(blocker)
		if !pause.For(ctx, time.Second) {
			return ctx.Err()
		}
	}
}

// execGivingWay runs a statement for as long as it takes, but stops it once it waits for a metadata
// lock. The site's queries queue behind such a wait, and MySQL's shortest timeout is a whole second.
func (s *session) execGivingWay(ctx context.Context, statement string) error {
	const look, patience = 20 * time.Millisecond, 3
	watch, stop := context.WithCancel(ctx)
	var watcher sync.WaitGroup
	gaveWay := false
	watcher.Go(func() {
		for waited := 0; pause.For(watch, look); {
			var waiting bool
			if s.db.read(watch, store.Named("waits for a table", s.thread).Scan(&waiting)) != nil || !waiting {
				waited = 0
			} else {
				waited++
			}
			if waited >= patience {
				gaveWay = true
				s.interrupt(ctx)
			}
		}
	})
	leaveAlone := context.AfterFunc(ctx, func() { s.interrupt(context.WithoutCancel(ctx)) })
	_, err := s.conn.ExecContext(context.WithoutCancel(ctx), statement)
	leaveAlone()
	stop()
	watcher.Wait()
	if gaveWay && hasNumber(err, errInterrupted) {
		return &store.Error{Err: err, Kind: store.LockTimeout}
	}
	return cmp.Or(ctx.Err(), classify(err))
}
