package daemon

import (
	"context"
	"time"

	"cdcwatch/internal/store"
)

// Await calls try each second until it works. Meanwhile the replica is alive and unready, and says why. It reports whether ctx is still live.
func (d *Daemon) Await(ctx context.Context, try func() error) bool {
	for pause := time.Duration(0); store.Sleep(ctx, pause); pause = time.Second {
		err := try()
		if ctx.Err() != nil {
			break
		}
		d.health.pulse()
		d.block(byStartUp, err)
		if err == nil {
			return true
		}
	}
	return false
}
