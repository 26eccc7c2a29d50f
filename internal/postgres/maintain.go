package postgres

import (
	"context"
	"time"
)

// Maintain runs SQL that cannot be in a transaction block, or that must outwait
// the site's open transactions. While it waits, it calls waiting every second
// with the sessions in its way.
func (db *DB) Maintain(ctx context.Context, use func(exec func(sql string) error) error, waiting func(blockers string)) error {
	// Unlike the pool's, this connection plans as the server would.
	conn, err := db.Connect(ctx, map[string]string{"enable_seqscan": "on", "enable_nestloop": "on"})
	if err != nil {
		return err
	}
	defer conn.Close(ctx)

	watch, stop := context.WithCancel(ctx)
	stopped := make(chan struct{})
	go func() {
		defer close(stopped)
		db.watchBlockers(watch, conn.PID(), waiting)
	}()
	defer func() { stop(); <-stopped }()

	return use(func(sql string) error { return conn.Exec(ctx, sql).Close() })
}

func (db *DB) watchBlockers(ctx context.Context, pid uint32, waiting func(string)) {
	for Sleep(ctx, time.Second) {
		var blockers string
		err := db.Do(ctx, Short, SQL(`SELECT coalesce(string_agg(coalesce(
				(SELECT format('process %s (user %s, application "%s")', pid, usename, application_name) FROM pg_stat_activity WHERE pid = blocker),
				'a prepared transaction'), ', ' ORDER BY blocker), '')
			FROM unnest(pg_blocking_pids($1)) AS blocker`, pid).Scan(&blockers))
		if err == nil && blockers != "" {
			waiting(blockers)
		}
	}
}

// Sleep pauses between polls of the server, and reports whether ctx is still live.
func Sleep(ctx context.Context, pause time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(pause):
		return true
	}
}
