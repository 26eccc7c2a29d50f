package postgres

import (
	"context"
	"errors"
	"hash/fnv"
	"slices"
	"time"

	"github.com/jackc/pgerrcode"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"cdcwatch/internal/store"
)

// session sends each call's queries in one round trip.
type session struct {
	db      *DB
	conn    *pgxpool.Conn
	timeout time.Duration // of the open transaction
	locked  bool
}

// WithSession implements store.Store.
func (db *DB) WithSession(ctx context.Context, use func(store.Session) error) error {
	waiting, cancel := context.WithTimeout(ctx, store.Short.Timeout+store.NetworkSlack)
	defer cancel()
	conn, err := db.pool.Acquire(waiting)
	if err != nil {
		return classify(err)
	}
	s := &session{db: db, conn: conn}
	defer s.release(ctx)
	return use(s)
}

func (s *session) release(ctx context.Context) {
	defer s.conn.Release()
	ctx = context.WithoutCancel(ctx)
	err := s.Rollback(ctx)
	if err == nil && s.locked {
		err = s.send(ctx, 0, store.Named("unlock all"))
	}
	if err != nil {
		_ = s.conn.Conn().PgConn().Conn().Close() // the server then frees everything
		_ = s.conn.Conn().Close(ctx)
	}
}

// bound puts the transaction's limits, where they are not the connection's, before its queries.
func bound(l store.Limits, queries []store.Query) []store.Query {
	if l.Timeout == store.Short.Timeout && !l.Volatile {
		return queries
	}
	return slices.Concat([]store.Query{store.Named("limits", milliseconds(l.Timeout), l.Volatile)}, queries)
}

func (s *session) Do(ctx context.Context, limits store.Limits, queries ...store.Query) error {
	return s.send(ctx, limits.Timeout, bound(limits, queries)...)
}

func (s *session) Begin(ctx context.Context, limits store.Limits, queries ...store.Query) error {
	begin := store.Named("begin")
	s.timeout = limits.Timeout
	if limits.Snapshot {
		begin = store.Named("begin snapshot")
	}
	return s.Continue(ctx, slices.Concat([]store.Query{begin}, bound(limits, queries))...)
}

func (s *session) Continue(ctx context.Context, queries ...store.Query) error {
	return s.send(ctx, s.timeout, queries...)
}

func (s *session) Commit(ctx context.Context, queries ...store.Query) error {
	return s.Continue(ctx, append(slices.Clip(queries), store.Named("commit"))...)
}

func (s *session) Rollback(ctx context.Context) error {
	if s.conn.Conn().IsClosed() {
		return &store.Error{Err: errors.New("the connection is lost"), Kind: store.Unreachable}
	}
	if s.conn.Conn().PgConn().TxStatus() == 'I' {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, store.NetworkSlack)
	defer cancel()
	_, err := s.conn.Exec(ctx, "ROLLBACK")
	return classify(err)
}

func (s *session) Ping(ctx context.Context) error { return classify(s.conn.Ping(ctx)) }

func (s *session) send(ctx context.Context, timeout time.Duration, queries ...store.Query) error {
	sending, cancel := context.WithTimeout(ctx, timeout+store.NetworkSlack)
	defer cancel()
	var batch pgx.Batch
	if !s.locked && slices.ContainsFunc(queries, func(q store.Query) bool { return q.Locks }) {
		s.locked = true
		queue(&batch, store.Named("expect locks", milliseconds(store.AbandonedAfter)))
	}
	for _, q := range queries {
		queue(&batch, q)
	}
	if batch.Len() == 0 {
		return nil
	}
	err := s.conn.SendBatch(sending, &batch).Close()
	// A session keeps the read-only default that it started with, and sessions are seldom terminated alone.
	if hasCode(err, pgerrcode.ReadOnlySQLTransaction, pgerrcode.AdminShutdown) {
		s.db.Reset()
	}
	return s.db.explain(ctx, err)
}

func queue(batch *pgx.Batch, q store.Query) {
	sql := Library.Of(q)
	if sql.Text == "" {
		return
	}
	if sql.Notes == "scan" {
		queue(batch, store.Named("planner", "on", "force_custom_plan"))
		defer queue(batch, store.Named("planner", pinned["enable_seqscan"], pinned["plan_cache_mode"]))
	}
	args := slices.Clone(q.Args[:sql.Args])
	for i, arg := range args {
		if lock, isLock := arg.(store.Lock); isLock {
			args[i] = lockKey(lock)
		}
	}
	batch.Queue(sql.Text, args...).Query(func(rows pgx.Rows) error { return read(rows, q) })
}

func read(rows pgx.Rows, q store.Query) error {
	defer rows.Close()
	for q.Dest != nil && rows.Next() {
		if err := rows.Scan(q.Dest...); err != nil {
			return err
		}
		if err := q.Row(); err != nil {
			return err
		}
	}
	rows.Close()
	if rows.Err() != nil || q.Wrote == nil {
		return rows.Err()
	}
	return q.Wrote(rows.CommandTag().RowsAffected())
}

func lockKey(lock store.Lock) int64 {
	hash := fnv.New64a()
	hash.Write([]byte(lock.Name()))
	return int64(hash.Sum64())
}
