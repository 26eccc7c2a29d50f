package postgres

import (
	"context"
	"sync"
	"time"

	"cdcwatch/internal/pause"
	"cdcwatch/internal/store"
)

// maintain runs SQL that cannot be in a transaction block, or that must outwait
// the site's open transactions. While it waits, it calls waiting every second
// with the sessions in its way.
func (db *DB) maintain(ctx context.Context, use func(exec func(sql string) error) error, waiting func(blockers string)) error {
	conn, err := db.connect(ctx, nil, nil)
	if err != nil {
		return err
	}
	defer conn.Close(ctx)

	watch, stop := context.WithCancel(ctx)
	var watcher sync.WaitGroup
	defer watcher.Wait()
	defer stop()
	watcher.Go(func() {
		for pause.For(watch, time.Second) {
			var blockers string
			if db.read(watch, store.Named("blockers", conn.PID()).Scan(&blockers)) == nil && blockers != "" {
				waiting(blockers)
			}
		}
	})
	return use(func(sql string) error { return conn.Exec(ctx, sql).Close() })
}
