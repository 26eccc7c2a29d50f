package roster

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/spool"
)

// Difference is access that a person has lost or gained.
type Difference struct {
	// Change is "lost" or "gained".
	Change   string `json:"change"`
	UserID   int64  `json:"user_id"`
	Username string `json:"username"`
	Scope    string `json:"scope"`
	Role     string `json:"role"`
	InStudio bool   `json:"in_studio"`
	InLMS    bool   `json:"in_lms"`
	// Reason is set for a role that the person still holds, and that is not honoured.
	Reason roles.GapReason `json:"reason,omitempty"`
}

// Comparison is how a list differs from an earlier one.
type Comparison struct {
	LostCount   int64 `json:"lost_count"`
	GainedCount int64 `json:"gained_count"`
	// Compared counts the lines of the earlier list.
	Compared int64 `json:"compared_roles"`
	// OnlyOrg is set if the earlier list has roles of that org alone, and the question was of the whole site.
	OnlyOrg      string                  `json:"-"`
	Lost, Gained spool.Spool[Difference] `json:"-"`

	before, after *index
	// placeOf keeps a difference within the question's scope.
	placeOf func(key string) string
}

// IsSame reports that nobody has lost or gained anything.
func (c *Comparison) IsSame() bool { return c.LostCount+c.GainedCount == 0 }

// CompareWith compares the list with the part of an earlier one that answers the same question.
func (l *List) CompareWith(export *Export) *Comparison {
	earlier := func(yield func(Line) bool) {
		for line := range linesOf(export.pages.All()) {
			if l.covers(line.Scope) && l.isAskedAbout(roles.User{ID: line.UserID}) && !yield(l.narrow(line)) {
				return
			}
		}
	}
	c := &Comparison{before: newIndex(earlier, export.count), placeOf: l.placeOf}
	c.after = newIndex(l.linesOfWideHolders(c.before), 0)
	isStillListed := make([]bool, len(c.before.entries))
	for line := range l.Lines() {
		c.compare(line, accessOf(line.Studio, line.LMS))
		if at, wasListed := c.before.find(line.identity()); wasListed {
			isStillListed[at] = true
		}
	}
	orgs := map[string]bool{}
	for line := range earlier {
		c.Compared++
		if org := scope.OfKey(line.Scope).Org(); line.Scope != scope.SiteWideKey && len(orgs) < 2 {
			orgs[org], c.OnlyOrg = true, org
		}
		if at, _ := c.before.find(line.identity()); !isStillListed[at] {
			c.compare(line, access{})
		}
	}
	if len(orgs) != 1 || l.Within.Type != "" {
		c.OnlyOrg = ""
	}
	return c
}

// placeOf returns the key, or that of the question's scope if that is narrower.
func (l *List) placeOf(key string) string {
	switch {
	case l.collations.Covers(l.Within, scope.OfKey(key)):
		return key
	case l.Within.Type == scope.Org:
		return scope.OrgWideKey(l.Within.Key)
	default:
		return l.Within.Key
	}
}

// narrow gives a wide line of the whole site's list as the question's scope would have had it.
func (l *List) narrow(line Line) Line {
	if l.Within.Type == "" || !line.isWide() || line.ExceptIn == "" {
		return line
	}
	key := l.placeOf(line.Scope)
	exceptions := line.ExceptIn.List()
	line.Studio = line.studioIn(key, func(key string) bool {
		return slices.ContainsFunc(exceptions, func(other string) bool {
			return l.collations.Fold(scope.OfKey(other)) == l.collations.Fold(scope.OfKey(key))
		})
	})
	line.ExceptIn = Keys(strings.Join(slices.DeleteFunc(exceptions, func(other string) bool {
		return l.Within.Type == scope.Course || scope.OfKey(other).Type == scope.Org || !l.covers(other)
	}), " "))
	return line
}

// linesOfWideHolders has all that is ever looked up in the present list. A wide role comes before the courses that it covers.
func (l *List) linesOfWideHolders(before *index) iter.Seq[Line] {
	return func(yield func(Line) bool) {
		hasWideRole := map[int64]bool{}
		for id := range before.wide {
			hasWideRole[id.userID] = true
		}
		for line := range l.Lines() {
			if line.isWide() {
				hasWideRole[line.UserID] = true
			}
			if hasWideRole[line.UserID] && !yield(line) {
				return
			}
		}
	}
}

// compare takes a line of either list, and what that role's own line gives now.
func (c *Comparison) compare(line Line, own access) {
	id := line.identity()
	then, now := c.before.of(id), cmp.Or(c.after.of(id), own)
	if own != (access{}) || c.isOwnLineInPlay(id) {
		c.add(line, then, now)
	}
	if !line.isWide() {
		return
	}
	// A wide role's own difference stands for every key under which it has changed in the same way.
	before, after := c.before.wideLine(id, then), c.after.wideLine(id, now)
	if before.ExceptIn == after.ExceptIn && then.studio == now.studio {
		return
	}
	wasException, isException := setOf(before.ExceptIn), setOf(after.ExceptIn)
	for _, key := range slices.Compact(slices.Sorted(slices.Values(append(before.ExceptIn.List(), after.ExceptIn.List()...)))) {
		there := identity{id.userID, key, id.role}
		had, has := accessOf(before.studioIn(key, wasException), roles.No), accessOf(after.studioIn(key, isException), roles.No)
		if !c.isOwnLineInPlay(there) && cmp.Compare(had.studio, has.studio) != cmp.Compare(then.studio, now.studio) {
			c.add(Line{UserID: line.UserID, Username: line.Username, Scope: key, Role: line.Role}, had, has)
		}
	}
}

// isOwnLineInPlay reports a role whose own line gives anything in either list. Otherwise its difference is a wider line's.
func (c *Comparison) isOwnLineInPlay(id identity) bool {
	return c.before.own(id) != access{} || c.after.own(id) != access{}
}

func setOf(keys Keys) func(key string) bool {
	set := map[string]bool{}
	for _, key := range keys.List() {
		set[key] = true
	}
	return func(key string) bool { return set[key] }
}

func (c *Comparison) add(line Line, then, now access) {
	d := Difference{UserID: line.UserID, Username: line.Username, Scope: c.placeOf(line.Scope), Role: line.Role}
	if now.studio > then.studio || now.lms > then.lms {
		d.Change, d.InStudio, d.InLMS = "gained", now.studio > then.studio, now.lms > then.lms
		c.GainedCount++
		c.Gained.Add(d)
	}
	if now.studio < then.studio || now.lms < then.lms {
		d.Change, d.InStudio, d.InLMS, d.Reason = "lost", now.studio < then.studio, now.lms < then.lms, line.Reason
		c.LostCount++
		c.Lost.Add(d)
	}
}
