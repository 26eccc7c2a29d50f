// Package mysql is the store on MySQL and MariaDB: their SQL, locks, setup and checks.
package mysql

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"embed"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/go-sql-driver/mysql"

	"cdcwatch/internal/store"
)

//go:embed *.sql
var files embed.FS

// Library is this engine's SQL.
var Library = store.LoadLibrary(files)

// DB is a pool of connections to the site's database.
type DB struct {
	config store.Config
	// fresh keeps no connection, so each use of it reads the URL again.
	pool, fresh *sql.DB
	columns     atomic.Pointer[keyColumns]
}

// RefuseOptions fails for what has no meaning on this engine.
func RefuseOptions(siteSchema string, slot store.SlotName) error {
	switch {
	case siteSchema != store.DefaultSchema:
		return errors.New("MySQL and MariaDB have no schemas within a database: leave out --site-schema, and name the database in the URL")
	case slot != store.DefaultSlot:
		return fmt.Errorf("%w: leave out --slot", store.ErrNoStream)
	default:
		return nil
	}
}

// Open connects once, so that a wrong address or password is reported here, and the collations are known.
func Open(ctx context.Context, config store.Config) (*DB, error) {
	if err := RefuseOptions(config.SiteSchema, config.Slot); err != nil {
		return nil, err
	}
	db := &DB{config: config, pool: sql.OpenDB(connector{config}), fresh: sql.OpenDB(connector{config})}
	db.fresh.SetMaxIdleConns(0)
	db.pool.SetMaxOpenConns(config.MaxConns)
	db.pool.SetMaxIdleConns(config.MaxConns)
	db.pool.SetConnMaxIdleTime(store.AbandonedAfter / 3) // before the server takes it for frozen
	db.columns.Store(&keyColumns{})
	if err := db.WithSession(ctx, func(store.Session) error { return nil }); err != nil {
		db.Close()
		return nil, err
	}
	return db, nil
}

type connector struct{ config store.Config }

func (connector) Driver() driver.Driver { return mysql.MySQLDriver{} }

// Connect takes the first host that is writable, or else the first that answers.
func (c connector) Connect(ctx context.Context) (driver.Conn, error) {
	text, err := c.config.URL()
	if err != nil {
		return nil, err
	}
	hosts, err := parse(text)
	if err != nil {
		return nil, err
	}
	var readOnly driver.Conn
	var failures []error
	for _, host := range hosts {
		conn, err := connectTo(ctx, host)
		switch {
		case err != nil:
			failures = append(failures, &connectError{host.Addr, err})
		case len(hosts) == 1 || isWritable(ctx, conn):
			if readOnly != nil {
				_ = readOnly.Close()
			}
			return conn, nil
		case readOnly == nil:
			readOnly = conn
		default:
			_ = conn.Close()
		}
	}
	if readOnly != nil {
		return readOnly, nil
	}
	return nil, errors.Join(failures...)
}

func connectTo(ctx context.Context, host *mysql.Config) (driver.Conn, error) {
	ctx, cancel := context.WithTimeout(ctx, host.Timeout)
	defer cancel()
	dialer, err := mysql.NewConnector(host)
	if err != nil {
		return nil, err
	}
	conn, err := dialer.Connect(ctx)
	if err != nil {
		return nil, err
	}
	for _, statement := range statementsOf("pin settings") {
		if _, err := conn.(driver.ExecerContext).ExecContext(ctx, statement, nil); err != nil {
			return nil, errors.Join(err, conn.Close())
		}
	}
	return conn, nil
}

func isWritable(ctx context.Context, conn driver.Conn) bool {
	rows, err := conn.(driver.QueryerContext).QueryContext(ctx, statementsOf("server")[0], nil)
	if err != nil {
		return false
	}
	defer rows.Close()
	row := make([]driver.Value, 2)
	return rows.Next(row) == nil && row[1] == int64(1)
}

// Probe implements store.Store.
func (db *DB) Probe(ctx context.Context) (server store.Server, err error) {
	err = db.withSessionOf(ctx, db.fresh, func(s store.Session) error {
		if err := s.Do(ctx, store.Short, store.ReadServer(&server)); err != nil {
			return err
		}
		return db.learnCollations(ctx, s)
	})
	return server, err
}

// Stream implements store.Store: the binlog is not read.
func (*DB) Stream() store.Stream { return nil }

// Reset implements store.Store.
func (db *DB) Reset() {
	db.pool.SetMaxIdleConns(0)
	db.pool.SetMaxIdleConns(db.config.MaxConns)
}

// Close implements store.Store.
func (db *DB) Close() {
	_ = db.pool.Close()
	_ = db.fresh.Close()
}

func (db *DB) read(ctx context.Context, queries ...store.Query) error {
	return store.Do(ctx, db, store.Short, queries...)
}

// lendTimeout is how long a pooled connection has to show that it is alive.
const lendTimeout = 2 * time.Second
