package main

import (
	"time"

	"cdcwatch/internal/daemon"
	"cdcwatch/internal/doctor"
	"cdcwatch/internal/pause"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/store/engines"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/textfile"
)

// What each kind of command needs of the database.
const (
	needsSite     = store.ToRead
	needsJournal  = needsSite | store.ToReadJournal
	needsMigrator = needsJournal | store.ToMove
	needsDaemon   = needsMigrator | store.ToRun
)

// commandConnections is a run's own, one to read ahead on, and one to prepare a page or look into an error.
const commandConnections = 3

func (a *app) urlReader() (func() (string, error), error) {
	switch {
	case a.databaseURLFile == "":
		return func() (string, error) { return scope.Trim(a.databaseURL), nil }, nil
	case a.databaseURL != "":
		return nil, usagef("both --database-url and --database-url-file are set, as two flags or two variables: keep one")
	default:
		return textfile.URL(a.databaseURLFile), nil
	}
}

// connection is an open database. Source is set only for the commands that need one.
type connection struct {
	db     store.Store
	source store.Source
}

func (a *app) doctor(c connection) doctor.Doctor {
	return doctor.Doctor{DB: c.db, Slot: a.slot, SavesOverrides: a.savesOverrides, Wants: store.Wants{Source: c.source, Connections: defaultWorkers + daemon.SpareConnections}}
}

// connect opens the database, and requires what the command needs of it, before it calls use.
func (a *app) connect(need store.Need, use func(connection) error) error {
	c, err := a.openPatiently(commandConnections, need)
	if err != nil {
		return err
	}
	defer c.db.Close()
	if need != 0 && need&^needsJournal == 0 {
		a.noteReadOnly(c.db)
	}
	return use(c)
}

// noteReadOnly is for the commands that only read, which a replica can serve.
func (a *app) noteReadOnly(db store.Store) {
	var server store.Server
	if store.Do(a.stop, db, store.Short, store.ReadServer(&server)) == nil && !server.Writable {
		a.diag.Say("This server is read-only. If it is a replica, the answer may be behind the primary's.")
	}
}

// openPatiently is open, again and again while the database is unreachable, for up to --connect-wait.
func (a *app) openPatiently(connections int, need store.Need) (connection, error) {
	deadline := time.Now().Add(a.connectWait)
	for try := 1; ; try++ {
		c, err := a.open(connections, need)
		if store.Classify(err).Kind != store.Unreachable || !time.Now().Before(deadline) {
			return c, err
		}
		if try == 1 {
			a.diag.Say("Waiting up to %v for the database: %v", a.connectWait, printable.Error(err))
		}
		if !pause.For(a.stop, min(time.Second, time.Until(deadline))) {
			return connection{}, a.stop.Err()
		}
	}
}

// open returns a database that meets the need. The caller closes it.
func (a *app) open(connections int, need store.Need) (connection, error) {
	url, err := a.urlReader()
	if err != nil {
		return connection{}, err
	}
	db, err := engines.Open(a.stop, store.Config{URL: url, SiteSchema: a.siteSchema, Slot: a.slot, MaxConns: connections})
	if err != nil {
		return connection{}, err
	}
	c := connection{db: db}
	if need&(store.ToRun|store.ToSetUp) != 0 || need == 0 {
		c.source, err = store.ChooseSource(a.stop, db, a.slot, store.Source(a.source))
	}
	if err == nil {
		err = a.doctor(c).Require(a.stop, need)
	}
	if err != nil {
		db.Close()
		return connection{}, err
	}
	return c, nil
}

func (a *app) withDB(need store.Need, use func(store.Store) error) error {
	return a.connect(need, func(c connection) error { return use(c.db) })
}

// withScope is withDB for a command whose argument, if it has one, is a course or an org that must exist. With none the scope is zero.
func (a *app) withScope(args []string, need store.Need, use func(store.Store, scope.Scope) error) error {
	if len(args) == 0 {
		return a.withDB(need, func(db store.Store) error { return use(db, scope.Scope{}) })
	}
	named, err := scope.ParseOverridable(args[0])
	if err != nil {
		return usageError{err}
	}
	return a.withDB(need, func(db store.Store) error {
		if err := survey.RequireKnown(a.stop, db, named); err != nil {
			return err
		}
		return use(db, named)
	})
}
