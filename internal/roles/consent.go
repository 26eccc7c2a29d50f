package roles

import (
	"cmp"
	"hash/maphash"
	"slices"
	"sync"

	"cdcwatch/internal/scope"
)

// Consent is what an operator has agreed to by a plan: whose access it takes, and which stale roles it settles.
type Consent struct {
	Stale           StaleChoice
	Losses, Settled Names
}

// AllowsLoss lets a loss under an org-wide key stand for the org's courses, as a plan does.
func (c *Consent) AllowsLoss(gap Gap) bool {
	loss := gap.Entry()
	inAnyCourse := Entry{Subject: loss.Subject, Role: loss.Role, Scope: scope.OrgWideKey(scope.OfKey(loss.Scope).Org())}
	return c.Losses.Has(loss) || c.Losses.Has(inAnyCourse)
}

// Entry names the gap's holder and role.
func (g Gap) Entry() Entry { return Entry{Subject: g.Subject, Role: g.Role, Scope: g.Scope} }

// Names is a set of people's roles, under either system's name for them. It keeps hashes, since
// there may be a million. Nothing may be added once it has been asked.
type Names struct {
	hashes []uint64
	sorted sync.Once
}

var nameSeed = maphash.MakeSeed()

func hashOf(e Entry) uint64 {
	return maphash.Comparable(nameSeed, [...]string{e.Subject, cmp.Or(Equivalent(Legacy, e.Role), e.Role), e.Scope})
}

// Add puts roles in the set.
func (n *Names) Add(entries ...Entry) {
	for _, entry := range entries {
		n.hashes = append(n.hashes, hashOf(entry))
	}
}

// Has reports whether a role is in the set.
func (n *Names) Has(entry Entry) bool {
	n.sorted.Do(func() { slices.Sort(n.hashes) })
	_, found := slices.BinarySearch(n.hashes, hashOf(entry))
	return found
}
