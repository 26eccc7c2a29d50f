package daemon

import "cdcwatch/internal/settle"

// maxUnsettled bounds memory: beyond it, the backlog stays in the tables.
const maxUnsettled = 10_000

// admission chooses which unsettled rows to take into memory. They must be offered oldest first.
// Every org gets at least its first few, so that one org's backlog never hides another's.
type admission struct {
	total  int
	byLane map[string]int
	// isWhole means that no row has been left out.
	isWhole bool
}

func newAdmission() *admission { return &admission{byLane: map[string]int{}, isWhole: true} }

// admits never takes a row after it has left out an earlier one of the same lane.
func (a *admission) admits(lane string) bool {
	if a.total >= maxUnsettled && a.byLane[lane] >= settle.MaxGroup {
		a.isWhole = false
		return false
	}
	a.total++
	a.byLane[lane]++
	return true
}
