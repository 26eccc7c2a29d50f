package settle

import (
	"testing"
	"time"
)

func TestBackoffDoublesUpToItsBound(t *testing.T) {
	policy := Policy{RetryDelay: 2 * time.Second}
	for attempts, want := range map[int]time.Duration{1: 2 * time.Second, 2: 4 * time.Second, 7: 128 * time.Second, 1000: 5 * time.Minute} {
		if got := policy.backoff(attempts); got != want {
			t.Errorf("after %d attempts: got %s, want %s", attempts, got, want)
		}
	}
}
