package main

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// keepMemoryLow has the collector work harder before the process passes 64 MiB. It runs
// again after each collection, and raises the limit for a site that needs more, so as not to thrash.
func keepMemoryLow(struct{}) {
	const usual, overhead = 38 << 20, 6 << 20
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetMemoryLimit(max(usual, int64(live[0].Value.Uint64())*5/4+overhead))
	runtime.AddCleanup(new([64]byte), keepMemoryLow, struct{}{})
}
