package daemon

import (
	"maps"
	"slices"
	"sync"
)

// counts is a number for each key, for several goroutines. A key at zero is forgotten.
type counts[K comparable] struct {
	mu sync.Mutex
	of map[K]int
}

func (c *counts[K]) update(key K, next func(int) int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.of == nil {
		c.of = map[K]int{}
	}
	c.of[key] = next(c.of[key])
	if c.of[key] == 0 {
		delete(c.of, key)
	}
}

func (c *counts[K]) add(key K, n int)     { c.update(key, func(old int) int { return old + n }) }
func (c *counts[K]) raiseTo(key K, n int) { c.update(key, func(old int) int { return max(old, n) }) }
func (c *counts[K]) forget(key K)         { c.update(key, func(int) int { return 0 }) }

func (c *counts[K]) get(key K) int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.of[key]
}

func (c *counts[K]) keys() []K {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Collect(maps.Keys(c.of))
}
