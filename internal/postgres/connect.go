// Package postgres opens connections with pinned settings and runs statements
// on them within bounds.
package postgres

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgconn/ctxwatch"
	"github.com/jackc/pgx/v5/pgxpool"
)

// Config says where the site is.
type Config struct {
	URL        string // empty means libpq's PG* variables
	SiteSchema string
	MaxConns   int
}

// DB is a pool of connections to the site's database.
type DB struct {
	SiteSchema string
	pool       *pgxpool.Pool
	direct     *pgconn.Config
}

// pinned overrides role and database defaults that would change what text and SQL mean.
var pinned = map[string]string{
	"client_encoding":                     "UTF8",
	"datestyle":                           "ISO, YMD",
	"intervalstyle":                       "postgres",
	"timezone":                            "UTC",
	"standard_conforming_strings":         "on",
	"default_transaction_isolation":       "read committed",
	"statement_timeout":                   "0",
	"lock_timeout":                        "0",
	"idle_session_timeout":                "0",
	"idle_in_transaction_session_timeout": "0",
	// The server notices a dead client, and frees its locks, even in mid-statement.
	"client_connection_check_interval": "500ms",
	"tcp_keepalives_idle":              "10",
	"tcp_keepalives_interval":          "2",
	"tcp_keepalives_count":             "3",
	// Plans must not depend on statistics, which are stale or absent when the
	// first large org lands. Tables are read by index and joins are hashed, so
	// one cached plan serves any size. Limits.Scan lifts this for reports.
	"plan_cache_mode":  "force_generic_plan",
	"enable_seqscan":   "off",
	"enable_nestloop":  "off",
	"enable_mergejoin": "off",
	"enable_hashjoin":  "on",
	"enable_indexscan": "on",
	"enable_tidscan":   "on",
	"jit":              "off",
	"work_mem":         "64MB",

	"max_parallel_workers_per_gather": "0",
}

// Open connects once, so that a wrong address or password is reported here.
func Open(ctx context.Context, config Config) (*DB, error) {
	poolConfig, err := parse(config)
	if err != nil {
		return nil, err
	}
	pool, err := pgxpool.NewWithConfig(ctx, poolConfig)
	if err != nil {
		return nil, err
	}
	if err := pool.Ping(ctx); err != nil {
		pool.Close()
		return nil, err
	}
	return &DB{SiteSchema: config.SiteSchema, pool: pool, direct: &poolConfig.ConnConfig.Config}, nil
}

// The URL is never echoed: in a malformed one, no rule finds the password.
var errBadURL = errors.New("the database URL is not valid: cdcwatch works with PostgreSQL only; follow the form postgres://user@host/database, " +
	"percent-encode any @ / ? # % or space in a password, and check that the certificate and service files it names can be read")

func parse(config Config) (*pgxpool.Config, error) {
	pool, err := pgxpool.ParseConfig(config.URL)
	if err != nil || isForeignURL(config.URL) || passwordSpilled(config.URL) {
		return nil, errBadURL
	}
	conn := pool.ConnConfig
	maps.DeleteFunc(conn.RuntimeParams, func(name, _ string) bool {
		name = strings.ToLower(name)
		return pinned[name] != "" || name == "search_path" || name == "replication"
	})
	maps.Copy(conn.RuntimeParams, pinned)
	conn.RuntimeParams["search_path"] = pgx.Identifier{config.SiteSchema}.Sanitize() + ", pg_temp"
	if conn.RuntimeParams["application_name"] == "" {
		conn.RuntimeParams["application_name"] = "cdcwatch"
	}
	if conn.ConnectTimeout == 0 {
		conn.ConnectTimeout = 10 * time.Second
	}
	conn.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsPrimary
	// Cancelling on the server keeps the connection, so an interrupted run can record its end.
	conn.BuildContextWatcherHandler = func(c *pgconn.PgConn) ctxwatch.Handler {
		return &pgconn.CancelRequestContextWatcherHandler{Conn: c, DeadlineDelay: 2 * time.Second}
	}
	pool.AfterConnect = finishConnecting
	pool.MaxConns = int32(max(config.MaxConns, 2))
	pool.PingTimeout = 2 * time.Second
	return pool, nil
}

// isForeignURL reports text such as mysql://... or NAME=postgres://..., which pgx
// would take for a setting and send, password and all, to the default server.
func isForeignURL(url string) bool {
	scheme, _, isURL := strings.Cut(url, "://")
	return isURL && scheme != "postgres" && scheme != "postgresql" && !strings.Contains(scheme, "password=")
}

// passwordSpilled reports an @ after the user part, where the tail of an
// unescaped password would be taken for a host or database, and printed.
func passwordSpilled(url string) bool {
	_, rest, isURL := strings.Cut(url, "://")
	authority := rest
	if end := strings.IndexAny(rest, "/?#"); end >= 0 {
		authority = rest[:end]
	}
	path, _, _ := strings.Cut(rest[len(authority):], "?")
	return isURL && (strings.Count(authority, "@") > 1 || strings.Contains(path, "@"))
}

// finishConnecting pins what depends on the server. A record must be durable
// before the LSN passes it, so synchronous_commit is at least local.
func finishConnecting(ctx context.Context, conn *pgx.Conn) error {
	ctx, cancel := context.WithTimeout(ctx, conn.Config().ConnectTimeout)
	defer cancel()
	var backend uint32
	err := conn.QueryRow(ctx, `SELECT pg_backend_pid(),
		CASE WHEN current_setting('synchronous_commit') = 'off' THEN set_config('synchronous_commit', 'local', false) END,
		CASE WHEN current_setting('transaction_timeout', true) <> '0' THEN set_config('transaction_timeout', '0', false) END`,
		pgx.QueryExecModeSimpleProtocol).Scan(&backend, nil, nil)
	if err == nil && backend != conn.PgConn().PID() {
		return errPooler // a pooler makes up the process id that it announces
	}
	return err
}

// ApplicationName is the name under which the server sees these connections.
func (db *DB) ApplicationName() string { return db.direct.RuntimeParams["application_name"] }

// Connect opens a connection outside the pool, with further startup parameters.
func (db *DB) Connect(ctx context.Context, params map[string]string) (*pgconn.PgConn, error) {
	config := db.direct.Copy()
	maps.Copy(config.RuntimeParams, params)
	return pgconn.ConnectConfig(ctx, config)
}

// Reset drops every pooled connection, for when the server or the path to it has changed.
func (db *DB) Reset() { db.pool.Reset() }

// Close waits for sessions in use and closes the pool.
func (db *DB) Close() { db.pool.Close() }

func milliseconds(d time.Duration) string { return fmt.Sprint(max(d.Milliseconds(), 1)) }
