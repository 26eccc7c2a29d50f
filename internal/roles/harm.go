package roles

import (
	"cmp"
	"slices"

	"cdcwatch/internal/scope"
)

// HarmCounter adds up a Harm, key by key. It counts each person once.
type HarmCounter struct {
	Leftovers int64

	lockOuts    map[orgAndReason]*lockOutCount
	keepRevoked userSet
}

type orgAndReason struct {
	org    string
	reason GapReason
}

type lockOutCount struct {
	people userSet
	// onlyCourse is empty once there has been another, or an org-wide key.
	onlyCourse string
}

// AddLockedOut counts the people who are locked out of a course or, by its org-wide key, an org.
func (c *HarmCounter) AddLockedOut(of scope.Scope, people []Denied) {
	for _, denied := range people {
		if c.lockOuts == nil {
			c.lockOuts = map[orgAndReason]*lockOutCount{}
		}
		place := orgAndReason{of.Org(), denied.Reason}
		count := c.lockOuts[place]
		if count == nil {
			count = &lockOutCount{onlyCourse: of.Key}
			c.lockOuts[place] = count
		}
		if of.Type == scope.Org || count.onlyCourse != of.Key {
			count.onlyCourse = ""
		}
		count.people.add(denied.User.ID)
	}
}

// AddRevoked counts those whom a team's stale roles, and the roles that await their deletion, still let in.
func (c *HarmCounter) AddRevoked(team, awaitingDeletion Team) {
	for _, row := range team.Rows {
		if row.IsStale {
			c.keepRevoked.add(row.User.ID)
		}
	}
	for _, rule := range team.Rules {
		if rule.IsStale {
			c.keepRevoked.add(rule.Holder().ID)
		}
	}
	for _, row := range awaitingDeletion.Rows {
		c.keepRevoked.add(row.User.ID)
	}
	for _, rule := range awaitingDeletion.Rules {
		c.keepRevoked.add(rule.Holder().ID)
	}
}

// Harm returns the totals.
func (c *HarmCounter) Harm() Harm {
	h := Harm{LockOuts: []LockOut{}, KeepRevoked: c.keepRevoked.count(), Leftovers: c.Leftovers, LockedOutByOrg: map[string]int64{}}
	byOrg := map[string][]*userSet{}
	for place, count := range c.lockOuts {
		h.LockOuts = append(h.LockOuts, LockOut{Org: place.org, Course: count.onlyCourse, Reason: place.reason, People: count.people.count()})
		byOrg[place.org] = append(byOrg[place.org], &count.people)
	}
	var everyone userSet
	for org, sets := range byOrg {
		var ofOrg userSet
		for _, set := range sets {
			ofOrg.add(set.ids...)
		}
		h.LockedOutByOrg[org] = ofOrg.count()
		everyone.add(ofOrg.ids...)
	}
	h.LockedOut = everyone.count()
	slices.SortFunc(h.LockOuts, func(a, b LockOut) int {
		return cmp.Or(cmp.Compare(b.People, a.People), cmp.Compare(a.Org, b.Org), cmp.Compare(a.Reason, b.Reason))
	})
	return h
}

// userSet is a slice of ids, since a map of a million would take four times the memory.
type userSet struct {
	ids []int64
	// distinct is the length that ids had when its repeats were last dropped.
	distinct int
}

func (s *userSet) add(ids ...int64) {
	if s.ids = append(s.ids, ids...); len(s.ids) > 2*s.distinct+100 {
		s.count()
	}
}

func (s *userSet) count() int64 {
	slices.Sort(s.ids)
	s.ids = slices.Compact(s.ids)
	s.distinct = len(s.ids)
	return int64(s.distinct)
}
