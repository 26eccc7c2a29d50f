// Package chaos runs seeded histories of saves, grants, revocations and faults
// against two real daemons, and checks the promises against a model.
package chaos

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"text/tabwriter"
	"time"

	"cdcwatch/test/harness"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first history's seed")
	histories = flag.Uint64("histories", 2, "how many histories to run")
	length    = flag.Int("faults", 29, "how many faults each history has")
	only      = flag.String("only", "", "leave out the faults whose names lack this text")
)

func TestMain(m *testing.M) { harness.Main(m) }

func TestHistories(t *testing.T) {
	total := &tally{faults: map[string]int{}, spent: map[string]time.Duration{}, seen: map[string]int{}}
	t.Cleanup(func() { t.Log(total) })
	for seed := *firstSeed; seed < *firstSeed+*histories; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			h := newHistory(t, seed, total)
			for n, f := range h.deal(*length) {
				began := time.Now()
				for range h.random.IntN(3) {
					h.act()
				}
				h.note("fault %d: %s", n+1, f.name)
				f.inject(h)
				h.checkSafety()
				if n%5 == 4 { // often, since a later run of the same scope would hide a misplaced role
					h.converge()
					h.checkAccess()
				}
				total.fault(f.name, time.Since(began))
			}
			h.converge()
			h.checkBooks()
			h.checkOnceEach()
			h.countServerLog()
		})
	}
}

// tally is what all the histories went through.
type tally struct {
	mu     sync.Mutex
	faults map[string]int
	spent  map[string]time.Duration
	seen   map[string]int
}

func (t *tally) fault(name string, took time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.faults[name]++
	t.spent[name] += took
}

func (t *tally) saw(what string, count int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.seen[what] += count
}

func (t *tally) String() string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	faults := 0
	for _, name := range slices.Sorted(maps.Keys(t.faults)) {
		faults += t.faults[name]
		fmt.Fprintf(table, "%s\t%d\t%.1f s a step\n", name, t.faults[name], t.spent[name].Seconds()/float64(t.faults[name]))
	}
	fmt.Fprintln(table, "Along the way:")
	for _, what := range slices.Sorted(maps.Keys(t.seen)) {
		fmt.Fprintf(table, "%s\t%d\n", what, t.seen[what])
	}
	_ = table.Flush() // into memory
	return fmt.Sprintf("%s, %s: %d faults in %d histories\n%s", harness.Engine.Title(), harness.Source, faults, *histories, &text)
}
