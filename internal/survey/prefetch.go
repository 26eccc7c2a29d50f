package survey

import (
	"iter"
	"sync/atomic"
)

// Prefetch yields what load makes of each page, in order, and stops after an error. It loads the next
// page on another goroutine while the caller handles this one, and waits for that when the caller stops.
func Prefetch[P, T any](pages []P, load func(P) (T, error)) iter.Seq2[T, error] {
	return PrefetchFrom(func(yield func(P, error) bool) {
		for _, page := range pages {
			if !yield(page, nil) {
				return
			}
		}
	}, load)
}

// PrefetchFrom is Prefetch for the pages of an earlier stage, whose error it passes on.
func PrefetchFrom[P, T any](pages iter.Seq2[P, error], load func(P) (T, error)) iter.Seq2[T, error] {
	type loaded struct {
		value T
		err   error
	}
	return func(yield func(T, error) bool) {
		ready := make(chan loaded)
		var isStopped atomic.Bool
		go func() {
			defer close(ready)
			for page, err := range pages {
				var value T
				if err == nil {
					value, err = load(page)
				}
				ready <- loaded{value, err}
				if err != nil || isStopped.Load() {
					return
				}
			}
		}()
		for next := range ready {
			if !yield(next.value, next.err) {
				isStopped.Store(true)
				for range ready { //nolint:revive // it is closed once the load under way has ended
				}
				return
			}
		}
	}
}
