package postgres

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

const (
	// LockTimeout is below the default deadlock_timeout, so that cdcwatch
	// gives way in a deadlock, unless the site's transaction was waiting first.
	LockTimeout = 750 * time.Millisecond
	// abandonedAfter is how long a frozen client keeps its locks.
	abandonedAfter = 15 * time.Second
	// networkSlack lets the server's timeout, with its clearer error, come first.
	networkSlack = 5 * time.Second
)

// Limits bounds one transaction.
type Limits struct {
	Timeout time.Duration
	// Volatile commits without waiting for the disk or a standby. It is for
	// writes that a crash may lose; any later durable commit covers them.
	Volatile bool
	// Scan plans from statistics, for reports that read whole tables.
	Scan bool
}

// The limits of most transactions.
var (
	Short         = Limits{Timeout: 10 * time.Second}
	ShortVolatile = Limits{Timeout: 10 * time.Second, Volatile: true}
	Report        = Limits{Timeout: 10 * time.Minute, Scan: true}
)

func (s *Session) bound(l Limits) []Statement {
	set := []Statement{SQL(`SELECT set_config('lock_timeout', $1, true), set_config('statement_timeout', $2, true),
		set_config('idle_in_transaction_session_timeout', $3, true), CASE WHEN $4 THEN set_config('synchronous_commit', 'off', true) END,
		CASE WHEN $5 THEN set_config('idle_session_timeout', $3, false) END`,
		milliseconds(LockTimeout), milliseconds(l.Timeout), milliseconds(abandonedAfter), l.Volatile, s.locked)}
	if l.Scan {
		set = append(set, SQL(`SELECT set_config('plan_cache_mode', 'force_custom_plan', true),
			set_config('enable_seqscan', 'on', true), set_config('enable_mergejoin', 'on', true)`))
	}
	return set
}

// Session is one connection, held so that its locks last across transactions.
type Session struct {
	conn   *pgxpool.Conn
	limits Limits // of the latest transaction
	locked bool
}

// WithSession lends a connection to use, and releases its locks afterwards.
func (db *DB) WithSession(ctx context.Context, use func(*Session) error) error {
	conn, err := db.pool.Acquire(ctx)
	if err != nil {
		return err
	}
	s := &Session{conn: conn}
	defer s.release(ctx)
	return use(s)
}

func (s *Session) release(ctx context.Context) {
	defer s.conn.Release()
	ctx = context.WithoutCancel(ctx)
	err := s.Rollback(ctx)
	if err == nil && s.locked {
		err = s.send(ctx, Short.Timeout, SQL(`SELECT pg_advisory_unlock_all(), set_config('idle_session_timeout', '0', false)`))
	}
	if err != nil {
		_ = s.conn.Conn().PgConn().Conn().Close() // the server then frees everything
		_ = s.conn.Conn().Close(ctx)
	}
}

// Do runs the statements as one transaction on any connection.
func (db *DB) Do(ctx context.Context, limits Limits, statements ...Statement) error {
	return db.WithSession(ctx, func(s *Session) error { return s.Do(ctx, limits, statements...) })
}

// Do runs the statements as one transaction, in one round trip.
func (s *Session) Do(ctx context.Context, limits Limits, statements ...Statement) error {
	return s.send(ctx, limits.Timeout, append(s.bound(limits), statements...)...)
}

// Begin opens a transaction with the statements and leaves it open.
func (s *Session) Begin(ctx context.Context, limits Limits, statements ...Statement) error {
	s.limits = limits
	return s.send(ctx, limits.Timeout, slices.Concat([]Statement{SQL("BEGIN")}, s.bound(limits), statements)...)
}

// Commit runs the statements in the open transaction, and commits it.
func (s *Session) Commit(ctx context.Context, statements ...Statement) error {
	return s.send(ctx, s.limits.Timeout, append(statements, SQL("COMMIT"))...)
}

// Rollback ends the open transaction, if there is one.
func (s *Session) Rollback(ctx context.Context) error {
	if s.conn.Conn().IsClosed() {
		return errors.New("the connection is lost")
	}
	if !s.inTransaction() {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, networkSlack)
	defer cancel()
	_, err := s.conn.Exec(ctx, "ROLLBACK")
	return err
}

func (s *Session) inTransaction() bool { return s.conn.Conn().PgConn().TxStatus() != 'I' }

func (s *Session) send(ctx context.Context, timeout time.Duration, statements ...Statement) error {
	ctx, cancel := context.WithTimeout(ctx, timeout+networkSlack)
	defer cancel()
	if err := s.prepare(ctx, statements); err != nil {
		return err
	}
	var batch pgx.Batch
	for _, statement := range statements {
		if queued := batch.Queue(statement.sql, statement.args...); statement.read != nil {
			queued.Query(statement.read)
		}
	}
	return s.conn.SendBatch(ctx, &batch).Close()
}

// prepare parses the statements that are new to this connection. Parsing locks
// tables, and pgx would do it ahead of the batch, outside its lock timeout.
func (s *Session) prepare(ctx context.Context, statements []Statement) error {
	prepared := s.conn.Conn().PgConn().CustomData()
	if !slices.ContainsFunc(statements, func(st Statement) bool { return prepared[st.sql] == nil }) {
		return nil
	}
	if !s.inTransaction() {
		defer s.Rollback(context.WithoutCancel(ctx)) //nolint:errcheck // the next use reports a lost connection
		if _, err := s.conn.Exec(ctx, "BEGIN; SET LOCAL lock_timeout = "+milliseconds(LockTimeout)); err != nil {
			return err
		}
	}
	for _, statement := range statements {
		if _, err := s.conn.Conn().Prepare(ctx, statement.sql, statement.sql); err != nil {
			return err
		}
		prepared[statement.sql] = true
	}
	return nil
}
