package survey

import "iter"

// Prefetch yields what load makes of each page, in order, and stops after an error. It loads the next
// page on another goroutine while the caller handles this one, and waits for that when the caller stops.
func Prefetch[T any](pages []*Page, load func(*Page) (T, error)) iter.Seq2[T, error] {
	type loaded struct {
		value T
		err   error
	}
	return func(yield func(T, error) bool) {
		ready := make(chan loaded)
		stopped := make(chan struct{})
		go func() {
			defer close(ready)
			for _, page := range pages {
				value, err := load(page)
				select {
				case ready <- loaded{value, err}:
				case <-stopped:
					return
				}
				if err != nil {
					return
				}
			}
		}()
		for next := range ready {
			if !yield(next.value, next.err) {
				close(stopped)
				for range ready { // it is closed once the load under way has ended
				}
				return
			}
		}
	}
}
