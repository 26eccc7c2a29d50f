package roles

import (
	"slices"
	"strings"
)

// An outsider holds an org-wide or site-wide role, and is not on a course's own team. Where courses differ from their org,
// each does the same to every outsider. 500 of them and 5,000 such courses are 2.5 million gaps, so they are judged once, and then counted.

// Trouble is who lacks access to one key.
type Trouble struct {
	Gaps GapSet
	// LockedOut leaves out each outsider whom two earlier keys have listed for the same reason. LockedOutCount does not.
	LockedOut      []Denied
	LockedOutCount int64
}

// TroubleFinder remembers the outsiders of the kinds of course that it met last.
type TroubleFinder struct{ byKind map[courseKind]*outsiders }

// courseKind is all that matters to an outsider.
type courseKind struct {
	orgWideKey, keyPrefix               string
	isOn, isOrgOn, isSupported, isValid bool
	// These matter under a partial flag.
	followsGlobal, orgFollowsGlobal bool
}

func (s TeamInContext) kind() courseKind {
	kind := courseKind{
		orgWideKey: s.OrgWide.Key, isOn: s.Flag.IsOn(), isOrgOn: s.Flag.OfOrg().IsOn(), isSupported: !s.Scope().Unsupported(), isValid: s.teams() != nil,
		followsGlobal: s.Flag.FollowsGlobal(), orgFollowsGlobal: s.Flag.OfOrg().FollowsGlobal(),
	}
	if prefix, _, hasPrefix := strings.Cut(s.Key, ":"); hasPrefix {
		kind.keyPrefix = prefix
	}
	return kind
}

type outsiders struct {
	// byCause is their gaps under some course of the kind.
	byCause        [][]Gap
	lockedOutCount int64
	// timesListed has those who are locked out and have yet to be listed twice.
	timesListed map[Denied]int
}

// Find takes keys in order, so that an org's courses come together. WithOrgWide is for a course whose org-wide key is not reported.
func (f *TroubleFinder) Find(s TeamInContext, withOrgWide bool) Trouble {
	if s.followsItsOrg() {
		gaps := s.Gaps()
		if withOrgWide {
			gaps = append(gaps, s.OrgWideGaps()...)
		}
		lockedOut := s.LockedOut(withOrgWide)
		return Trouble{Gaps: GapSet{Listed: gaps}, LockedOut: lockedOut, LockedOutCount: int64(len(lockedOut))}
	}
	all, ofTeam := f.outsidersOf(s), s.amongPeopleOf(s.Team)
	// The team's people are judged with their roles in the course, and so are taken out of the outsiders.
	asIfOutside := ofTeam.withoutTeam()
	t := Trouble{Gaps: GapSet{Listed: ofTeam.Gaps(), crowds: all.crowds(s.Key, asIfOutside.Gaps())}, LockedOut: ofTeam.LockedOut(false)}
	countedTwice := asIfOutside.LockedOut(false)
	t.LockedOutCount = int64(len(t.LockedOut)-len(countedTwice)) + all.lockedOutCount
	t.LockedOut = append(t.LockedOut, all.listLockedOut(countedTwice)...)
	return t
}

func (f *TroubleFinder) outsidersOf(s TeamInContext) *outsiders {
	const kindsKept = 16
	kind := s.kind()
	if known := f.byKind[kind]; known != nil {
		return known
	}
	if f.byKind == nil || len(f.byKind) == kindsKept {
		f.byKind = map[courseKind]*outsiders{}
	}
	found := &outsiders{timesListed: map[Denied]int{}}
	for _, gap := range s.withoutTeam().Gaps() {
		at := slices.IndexFunc(found.byCause, func(gaps []Gap) bool { return gaps[0].cause().isSameAs(gap.cause()) })
		if at < 0 {
			at = len(found.byCause)
			found.byCause = append(found.byCause, nil)
		}
		found.byCause[at] = append(found.byCause[at], gap)
	}
	for _, denied := range s.withoutTeam().LockedOut(false) {
		found.lockedOutCount++
		found.timesListed[denied] = 0
	}
	f.byKind[kind] = found
	return found
}

// crowds returns the outsiders' gaps under a key, but for some.
func (o *outsiders) crowds(key string, without []Gap) (crowds []crowd) {
	isLeftOut := map[Gap]bool{}
	for _, gap := range without {
		isLeftOut[gap] = true
	}
	for _, gaps := range o.byCause {
		c := crowd{count: int64(len(gaps)), key: key, gaps: gaps, isLeftOut: isLeftOut}
		for _, gap := range without {
			if gaps[0].cause().isSameAs(gap.cause()) {
				c.count--
			}
		}
		if c.count > 0 {
			crowds = append(crowds, c)
		}
	}
	return crowds
}

// listLockedOut lists each twice at most, which is enough to count them and to show that more than one course is concerned.
func (o *outsiders) listLockedOut(without []Denied) (listed []Denied) {
	isLeftOut := map[Denied]bool{}
	for _, denied := range without {
		isLeftOut[denied] = true
	}
	stillToList := map[Denied]int{}
	for denied, times := range o.timesListed {
		if !isLeftOut[denied] {
			listed = append(listed, denied)
			times++
		}
		if times < 2 {
			stillToList[denied] = times
		}
	}
	o.timesListed = stillToList
	return listed
}
