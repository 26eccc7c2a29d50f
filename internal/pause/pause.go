// Package pause waits for a time, unless a context ends first.
package pause

import (
	"context"
	"time"
)

// For reports whether ctx is still live after the wait.
func For(ctx context.Context, length time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(length):
		return true
	}
}

// UntilTick waits for the clock's next multiple of the interval. Loops that tick wake together, and waking is most of what an idle daemon costs.
func UntilTick(ctx context.Context, interval time.Duration) bool {
	now := time.Now()
	return For(ctx, now.Truncate(interval).Add(interval).Sub(now))
}
