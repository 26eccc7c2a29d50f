package daemon

import (
	"context"
	"time"

	"cdcwatch/internal/pause"
)

// Await calls try each second until it works. Meanwhile the replica is alive and unready, and says why. It reports whether ctx is still live.
func (d *Daemon) Await(ctx context.Context, try func() error) bool {
	for interval := time.Duration(0); pause.For(ctx, interval); interval = time.Second {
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
