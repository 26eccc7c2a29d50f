package mysql

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"cdcwatch/internal/store"
)

type session struct {
	db   *DB
	conn *sql.Conn
	// What the server knows the connection by.
	thread             int64
	instance, database string

	timeout       time.Duration // of the open transaction
	inTransaction bool
	hasWritten    bool
	untilCommit   []string // locks to release when it ends
	locked, spent bool
}

// WithSession implements store.Store.
func (db *DB) WithSession(ctx context.Context, use func(store.Session) error) error {
	return db.withSessionOf(ctx, db.pool, use)
}

func (db *DB) withSessionOf(ctx context.Context, pool *sql.DB, use func(store.Session) error) error {
	s, err := db.lend(ctx, pool)
	if _, connecting := errors.AsType[*connectError](err); err != nil && !connecting && ctx.Err() == nil {
		db.Reset() // its idle fellows have probably been cut off too
		s, err = db.lend(ctx, pool)
	}
	if err != nil {
		return classify(err)
	}
	defer s.release(ctx)
	if db.columns.Load().isIncomplete() {
		if err := db.learnCollations(ctx, s); err != nil {
			return err
		}
	}
	return use(s)
}

func (db *DB) lend(ctx context.Context, pool *sql.DB) (*session, error) {
	ctx, cancel := context.WithTimeout(ctx, store.Short.Timeout+store.NetworkSlack)
	defer cancel()
	conn, err := pool.Conn(ctx)
	if err != nil {
		return nil, err
	}
	ctx, cancel = context.WithTimeout(ctx, lendTimeout)
	defer cancel()
	s := &session{db: db, conn: conn}
	if err := conn.QueryRowContext(ctx, Library.Of(store.Named("connection")).Text).Scan(&s.thread, &s.instance, &s.database); err != nil {
		s.discard()
		return nil, err
	}
	return s, nil
}

func (s *session) release(ctx context.Context) {
	ctx = context.WithoutCancel(ctx)
	err := s.Rollback(ctx)
	if err == nil && s.locked {
		err = s.send(ctx, store.NetworkSlack, store.Named("unlock all"))
	}
	if err != nil || s.spent {
		s.discard()
	}
	_ = s.conn.Close()
}

// discard closes the connection, so that the server frees everything.
func (s *session) discard() { _ = s.conn.Raw(func(any) error { return driver.ErrBadConn }) }

func (s *session) Do(ctx context.Context, limits store.Limits, queries ...store.Query) error {
	if !slices.ContainsFunc(queries, func(q store.Query) bool { return !returnsRows(Library.Of(q).Text) }) {
		return s.send(ctx, limits.Timeout, queries...) // reads gain nothing from a transaction
	}
	err := s.Begin(ctx, limits, queries...)
	if err == nil {
		err = s.Commit(ctx)
	}
	if err != nil {
		_ = s.Rollback(context.WithoutCancel(ctx)) // the next use reports a lost connection
	}
	return err
}

func (s *session) Begin(ctx context.Context, limits store.Limits, queries ...store.Query) error {
	begin := store.Named("begin")
	s.timeout = limits.Timeout
	s.inTransaction = true
	if limits.Snapshot {
		begin = store.Named("begin snapshot")
	} else if limits.Uncommitted {
		begin = store.Named("begin uncommitted")
	}
	return s.Continue(ctx, slices.Concat([]store.Query{begin}, queries)...)
}

func (s *session) Continue(ctx context.Context, queries ...store.Query) error {
	return s.send(ctx, s.timeout, queries...)
}

func (s *session) Commit(ctx context.Context, queries ...store.Query) error {
	if err := s.Continue(ctx, queries...); err != nil {
		return err
	}
	if err := s.requireWritable(ctx); err != nil {
		return err
	}
	if err := s.Continue(ctx, store.Named("commit")); err != nil {
		return err
	}
	_ = s.ended(ctx) // the commit stands; the next use reports a lost connection
	return nil
}

// requireWritable does what the server does not for an account with SUPER: it keeps writes off a primary that has been demoted.
func (s *session) requireWritable(ctx context.Context) error {
	if !s.hasWritten {
		return nil
	}
	var server store.Server
	if err := s.Continue(ctx, store.ReadServer(&server)); err != nil {
		return err
	}
	s.spent = s.spent || !server.Writable // the next connection may find the primary
	return server.RequireWritable()
}

// Rollback is needed after any error: a lock's timeout undoes only its statement.
func (s *session) Rollback(ctx context.Context) error {
	if s.inTransaction {
		// Undoing a large run takes about as long as doing it.
		if err := s.send(context.WithoutCancel(ctx), s.timeout+store.Short.Timeout, store.Named("rollback")); err != nil {
			return err
		}
	}
	return s.ended(ctx)
}

func (s *session) Ping(ctx context.Context) error { return classify(s.conn.PingContext(ctx)) }

func (s *session) ended(ctx context.Context) error {
	var releases []store.Query
	for _, name := range s.untilCommit {
		releases = append(releases, store.Named("unlock", name))
	}
	s.inTransaction, s.hasWritten = false, false
	s.untilCommit = nil
	return s.send(context.WithoutCancel(ctx), store.NetworkSlack, releases...)
}

// send runs the queries one by one. When ctx or the timeout ends, it stops the
// statement on the server: the driver would only hang up and leave it running.
func (s *session) send(ctx context.Context, timeout time.Duration, queries ...store.Query) (err error) {
	if len(queries) == 0 {
		return nil
	}
	wanted, cancel := context.WithTimeoutCause(ctx, timeout, fmt.Errorf("cancelled at the timeout of %s", timeout))
	defer cancel()
	connected, hangUp := context.WithCancel(context.WithoutCancel(ctx))
	defer hangUp()
	interrupted := make(chan struct{})
	leaveAlone := context.AfterFunc(wanted, func() {
		defer close(interrupted)
		time.AfterFunc(2*time.Second, hangUp)
		s.interrupt(connected)
	})
	for _, q := range queries {
		if err = wanted.Err(); err == nil {
			err = s.run(connected, q)
		}
		if hasNumber(err, errLockWait) {
			err = fmt.Errorf("%s: %w", q.Name, err) // the server does not say what was waited for
		}
		if err != nil {
			break
		}
	}
	if !leaveAlone() {
		<-interrupted
		if err != nil {
			err = fmt.Errorf("%w: %w", context.Cause(wanted), err)
		}
	}
	err = classify(err)
	s.spent = s.spent || err != nil && store.Classify(err).Kind == store.ReadOnly // the next connection may find the primary
	return err
}

// interrupt makes sure of the server first: elsewhere, the number is another connection's.
func (s *session) interrupt(ctx context.Context) {
	if other, err := s.db.lend(ctx, s.db.fresh); err == nil {
		defer other.conn.Close()
		if other.instance == s.instance {
			_ = other.run(ctx, store.Named("interrupt", s.thread)) // hanging up is the fallback
		}
	}
}

func (s *session) run(ctx context.Context, q store.Query) error {
	s.locked = s.locked || q.Locks
	args := slices.Clone(q.Args)
	for i, arg := range args {
		if lock, isLock := arg.(store.Lock); isLock {
			// Named locks are the whole server's, and other sites may share it.
			name := fmt.Sprintf("cdcwatch.%.20x", sha256.Sum256([]byte(s.database+"\x00"+lock.Name())))
			args[i] = name
			if lock.UntilCommit {
				s.untilCommit = append(s.untilCommit, name)
			}
		}
	}
	var wrote int64
	for _, statement := range split(s.db.columns.Load().fill(Library.Of(q).Text)) {
		text, values := bind(statement, args)
		if returnsRows(statement) {
			if err := s.query(ctx, q, text, values); err != nil {
				return err
			}
			continue
		}
		result, err := s.conn.ExecContext(ctx, text, values...)
		if err != nil {
			return err
		}
		count, _ := result.RowsAffected() // this driver has it at hand
		wrote += count
		s.hasWritten = s.hasWritten || count > 0
	}
	if q.Wrote == nil {
		return nil
	}
	return q.Wrote(wrote)
}

// returnsRows reports text that is one statement, which reads.
func returnsRows(text string) bool {
	return (strings.HasPrefix(text, "SELECT") || strings.HasPrefix(text, "SHOW")) && !strings.Contains(text, ";\n")
}

func (s *session) query(ctx context.Context, q store.Query, text string, values []any) error {
	rows, err := s.conn.QueryContext(ctx, text, values...)
	if hasNumber(err, mixedCollations...) {
		rows, err = s.conn.QueryContext(ctx, widen(text, values), values...)
	}
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if q.Dest == nil {
			continue
		}
		if err := rows.Scan(q.Dest...); err != nil {
			return fmt.Errorf("read %q: %w", q.Name, err)
		}
		if err := q.Row(); err != nil {
			return err
		}
	}
	return rows.Err()
}
