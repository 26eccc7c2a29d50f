// Package postgres is the store on PostgreSQL: its SQL, locks, setup, checks and stream.
package postgres

import (
	"context"
	"embed"
	"fmt"
	"maps"
	"strings"
	"time"

	"github.com/jackc/pgerrcode"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
)

//go:embed *.sql
var files embed.FS

// Library is this engine's SQL.
var Library = store.LoadLibrary(files)

// lockTimeout is below the default deadlock_timeout, so that cdcwatch gives
// way in a deadlock, unless the site's transaction was waiting first.
const lockTimeout = 750 * time.Millisecond

// pinned overrides role and database defaults that would change what text and SQL mean.
var pinned = map[string]string{
	"client_encoding":               "UTF8",
	"datestyle":                     "ISO, YMD",
	"intervalstyle":                 "postgres",
	"timezone":                      "UTC",
	"standard_conforming_strings":   "on",
	"default_transaction_isolation": "read committed",
	"row_security":                  "off", // hidden rows are an error

	"statement_timeout":                   milliseconds(store.Short.Timeout),
	"lock_timeout":                        milliseconds(lockTimeout),
	"idle_session_timeout":                "0",
	"idle_in_transaction_session_timeout": milliseconds(store.AbandonedAfter),
	// The server notices a dead or frozen client, and frees its locks, even in mid-statement.
	"client_connection_check_interval": "500ms",
	"tcp_keepalives_idle":              "10",
	"tcp_keepalives_interval":          "2",
	"tcp_keepalives_count":             "3",
	"tcp_user_timeout":                 milliseconds(store.AbandonedAfter),
	// Plans must not depend on statistics, which are stale or absent when the
	// first large org lands. Tables are read by index, so one cached plan serves
	// any size. A query marked (scan) is planned as the server would.
	"plan_cache_mode":  "force_generic_plan",
	"enable_seqscan":   "off",
	"enable_hashjoin":  "off",
	"enable_mergejoin": "off",
	"enable_nestloop":  "on",
	"enable_indexscan": "on",
	"jit":              "off",
	"work_mem":         "64MB",

	"max_parallel_workers_per_gather": "0",
}

// patient is for connections outside the pool, which wait for as long as their work takes.
var patient = map[string]string{
	"statement_timeout": "0", "lock_timeout": "0", "idle_in_transaction_session_timeout": "0", "tcp_user_timeout": "0",
	"enable_seqscan": "on", "enable_hashjoin": "on",
}

// DB is a pool of connections to the site's database.
type DB struct {
	config store.Config
	pool   *pgxpool.Pool
	stream *stream
}

// Open connects once, so that a wrong address or password is reported here.
func Open(ctx context.Context, config store.Config) (*DB, error) {
	poolConfig, err := parse(config)
	if err != nil {
		return nil, err
	}
	poolConfig.MaxConns = int32(config.MaxConns)
	poolConfig.PingTimeout = 2 * time.Second
	poolConfig.BeforeConnect = func(_ context.Context, conn *pgx.ConnConfig) error {
		fresh, err := parse(config)
		if err == nil {
			*conn = *fresh.ConnConfig
		}
		return err
	}
	pool, err := pgxpool.NewWithConfig(ctx, poolConfig)
	if err != nil {
		return nil, err
	}
	if err := pool.Ping(ctx); err != nil {
		pool.Close()
		// The server names a setting that it does not know, which may be what follows an & in a password.
		if text, _ := config.URL(); hasCode(err, pgerrcode.UndefinedObject) && strings.Contains(text, "password=") {
			return nil, errBadURL
		}
		return nil, classify(err)
	}
	db := &DB{config: config, pool: pool}
	db.stream = &stream{db: db, applicationName: poolConfig.ConnConfig.RuntimeParams["application_name"]}
	return db, nil
}

// finishConnecting pins what depends on the server. A record must be durable before the LSN passes
// it, so synchronous_commit is at least local. A SQL_ASCII database may hold bytes that are no UTF-8.
func finishConnecting(ctx context.Context, conn *pgconn.PgConn) error {
	ctx, cancel := context.WithTimeout(ctx, store.Short.Timeout)
	defer cancel()
	row, err := readRow(ctx, conn, `SELECT pg_backend_pid(),
		CASE WHEN current_setting('synchronous_commit') = 'off' THEN set_config('synchronous_commit', 'local', false) END,
		CASE WHEN current_setting('transaction_timeout', true) <> '0' THEN set_config('transaction_timeout', '0', false) END,
		CASE WHEN current_setting('server_encoding') = 'SQL_ASCII' THEN set_config('client_encoding', 'SQL_ASCII', false) END`)
	if err == nil && string(row[0]) != fmt.Sprint(conn.PID()) {
		return errPooler // a pooler makes up the process id that it announces
	}
	return err
}

// readRow runs a query that gives one row.
func readRow(ctx context.Context, conn *pgconn.PgConn, sql string) ([][]byte, error) {
	results, err := conn.Exec(ctx, sql).ReadAll()
	if err != nil {
		return nil, err
	}
	return results[0].Rows[0], nil
}

// connect opens a connection outside the pool, with further startup parameters.
func (db *DB) connect(ctx context.Context, params map[string]string, onNotice pgconn.NoticeHandler) (*pgconn.PgConn, error) {
	fresh, err := parse(db.config)
	if err != nil {
		return nil, err
	}
	config := &fresh.ConnConfig.Config
	config.OnNotice = onNotice
	maps.Copy(config.RuntimeParams, patient)
	maps.Copy(config.RuntimeParams, params)
	conn, err := pgconn.ConnectConfig(ctx, config)
	return conn, classify(err)
}

// Probe implements store.Store.
func (db *DB) Probe(ctx context.Context) (store.Server, error) {
	ctx, cancel := context.WithTimeout(ctx, store.Short.Timeout)
	defer cancel()
	conn, err := db.connect(ctx, nil, nil)
	if err != nil {
		return store.Server{}, err
	}
	defer conn.Close(ctx)
	return readServer(ctx, conn)
}

func readServer(ctx context.Context, conn *pgconn.PgConn) (store.Server, error) {
	row, err := readRow(ctx, conn, Library.Of(store.Named("server")).Text)
	if err != nil {
		return store.Server{}, classify(err)
	}
	return store.Server{Instance: string(row[0]), Writable: string(row[1]) == "t"}, nil
}

// Collations implements store.Store: PostgreSQL compares exactly.
func (*DB) Collations() scope.Collations { return scope.Collations{} }

// Stream implements store.Store.
func (db *DB) Stream() store.Stream { return db.stream }

// Reset implements store.Store.
func (db *DB) Reset() { db.pool.Reset() }

// Close waits for sessions in use and closes the pool.
func (db *DB) Close() { db.pool.Close() }

func (db *DB) read(ctx context.Context, queries ...store.Query) error {
	return store.Do(ctx, db, store.Short, queries...)
}

func milliseconds(d time.Duration) string { return fmt.Sprint(max(d.Milliseconds(), 1)) }
