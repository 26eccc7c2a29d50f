package roles

import (
	"cmp"
	"hash/fnv"
	"slices"
	"strconv"

	"cdcwatch/internal/transition"
)

// A request reads the flag once, and then grants or revokes in the system that it named. So a move keeps the source
// rows for a while after the cut-over, each paired with its counterpart, and a revocation in either system shows as a broken pair.

// Ref is a row or a rule as it was. The id alone would not do: a row can be edited in place, and a restore can reuse an id.
type Ref struct{ ID, Content int64 }

// Ref identifies the row. Refs are stored, so how their content is hashed never changes.
func (r Row) Ref() Ref {
	return Ref{r.ID, contentOf(strconv.FormatInt(r.User.ID, 10), r.Org, r.CourseID, r.Role)}
}

// Ref identifies the rule.
func (r Rule) Ref() Ref { return Ref{r.ID, contentOf(r.V0, r.V1, r.V2)} }

func contentOf(values ...string) int64 {
	hash := fnv.New64a()
	for _, value := range values {
		hash.Write(append([]byte(value), 0))
	}
	return int64(hash.Sum64())
}

// Pair is one role in both systems, between the halves of its move.
type Pair struct {
	Row, Rule Ref
	// IsDuplicate means that the role was in both systems already, under a flag that had not just turned.
	// No request revokes in the source then, so whoever deletes that row is only tidying.
	IsDuplicate bool
}

// PairUp pairs each source row that moves with its counterpart. AddedIDs goes with the verdicts, and is zero where no row was added.
func (t Team) PairUp(d transition.Direction, verdicts []Move, addedIDs []int64, flagHasTurned bool) (pairs []Pair) {
	counterparts := map[int64][]Ref{} // by content; a rule may be stored twice
	add := func(ref Ref) { counterparts[ref.Content] = append(counterparts[ref.Content], ref) }
	for _, ref := range t.Refs(Destination(d)) {
		add(ref)
	}
	for i, m := range verdicts {
		if m.Obstacle != nil {
			continue
		}
		pair := Pair{Row: m.Row.Ref(), Rule: m.Rule.Ref(), IsDuplicate: m.IsInDestination && !flagHasTurned}
		counterpart := &pair.Rule
		if d == transition.Rollback {
			counterpart = &pair.Row
		}
		if addedIDs[i] != 0 {
			add(Ref{addedIDs[i], counterpart.Content})
		}
		for _, *counterpart = range counterparts[counterpart.Content] {
			pairs = append(pairs, pair)
		}
	}
	return pairs
}

// Refs identifies the team's rows in one system.
func (t Team) Refs(in System) (refs []Ref) {
	if in == Legacy {
		for _, row := range t.Rows {
			refs = append(refs, row.Ref())
		}
		return refs
	}
	for _, rule := range t.Rules {
		refs = append(refs, rule.Ref())
	}
	return refs
}

// PairSet is a team's pairs from one run.
type PairSet struct {
	ClearUpID int64
	Direction transition.Direction
	Pairs     []Pair
	// IsLate means that too long has passed to tell a revocation from somebody's tidying.
	IsLate bool
	// TablesAreNew means that a load or a schema migration has made a role table anew, so that a missing row shows no revocation.
	TablesAreNew bool
	// WasMovedBack means that Open edX's handler has since moved the scope the other way, and so deleted the counterparts.
	WasMovedBack bool
	// WillBeCleared means that a clear-up is about to delete the source row of each whole pair.
	WillBeCleared bool
}

// Fate is what becomes of a pair.
type Fate int

const (
	// Void is a pair that calls for nothing. What is left of it is plain rows.
	Void Fate = iota
	// Whole loses its source row at the clear-up.
	Whole
	// TurnedBack is whole, but the flag has turned again and names its source.
	TurnedBack
	// Broken has lost one row, and so loses the other.
	Broken
	// Doubtful is broken and late. The other row stays, as a stale role.
	Doubtful
)

// Resolution is a team divided by the fates of its pairs.
type Resolution struct {
	// Team is as the clear-up will leave it. Leaving is the source rows of the whole pairs, and Revoked the rest of the broken ones.
	Team, Leaving, Revoked Team
	Sets                   []PairSet
	// fates goes with Sets and their pairs.
	fates [][]Fate
}

// side is one system's rows of a team.
type side struct {
	has      map[Ref]bool
	contents map[int64]bool
	fates    map[Ref]Fate
}

func newSide(refs []Ref) side {
	s := side{has: map[Ref]bool{}, contents: map[int64]bool{}, fates: map[Ref]Fate{}}
	for _, ref := range refs {
		s.has[ref] = true
		s.contents[ref.Content] = true
	}
	return s
}

// Resolve compares a team with its pairs. Flag is the way that its flag points.
func (t Team) Resolve(sets []PairSet, flag transition.Direction) Resolution {
	if len(sets) == 0 {
		return Resolution{Team: t}
	}
	r := Resolution{Team: Team{Key: t.Key}, Leaving: Team{Key: t.Key}, Revoked: Team{Key: t.Key}, Sets: sets}
	rowRefs, ruleRefs := t.Refs(Legacy), t.Refs(Authz)
	rows, rules := newSide(rowRefs), newSide(ruleRefs)
	for _, set := range sets {
		fates := make([]Fate, len(set.Pairs))
		for i, pair := range set.Pairs {
			if set.Direction == transition.Forward {
				fates[i] = set.decide(rows, pair.Row, rules, pair.Rule, pair.IsDuplicate, flag)
			} else {
				fates[i] = set.decide(rules, pair.Rule, rows, pair.Row, pair.IsDuplicate, flag)
			}
		}
		r.fates = append(r.fates, fates)
	}
	for i, row := range t.Rows {
		fate := rows.fates[rowRefs[i]]
		row.IsStale = fate == Doubtful
		part := r.partFor(fate)
		part.Rows = append(part.Rows, row)
	}
	for i, rule := range t.ownedRules() {
		fate := rules.fates[ruleRefs[i]]
		rule.IsStale = fate == Doubtful
		part := r.partFor(fate)
		part.Rules = append(part.Rules, rule)
	}
	return r
}

// decide also notes the fate on the row that it befalls. A row that is there again under another id has been granted again, and is not lost.
func (set PairSet) decide(sources side, source Ref, counterparts side, counterpart Ref, isDuplicate bool, flag transition.Direction) Fate {
	hasSource, hasCounterpart := sources.contents[source.Content], counterparts.contents[counterpart.Content]
	broken := Broken
	if set.IsLate {
		broken = Doubtful
	}
	switch {
	case hasSource && hasCounterpart && set.Direction != flag:
		return TurnedBack
	case hasCounterpart && sources.has[source] && set.WillBeCleared:
		sources.fates[source] = Whole
		return Whole
	case set.TablesAreNew, set.WasMovedBack && !hasCounterpart:
		return Void
	case !hasCounterpart && sources.has[source]:
		sources.fates[source] = broken
		return broken
	case !hasSource && counterparts.has[counterpart] && !isDuplicate:
		counterparts.fates[counterpart] = broken
		return broken
	default:
		return Void
	}
}

func (r *Resolution) partFor(fate Fate) *Team {
	switch fate {
	case Whole:
		return &r.Leaving
	case Broken:
		return &r.Revoked
	default:
		return &r.Team
	}
}

// HasTurnedBack reports whether any pair has that fate.
func (r Resolution) HasTurnedBack() bool {
	return slices.ContainsFunc(r.fates, func(fates []Fate) bool { return slices.Contains(fates, TurnedBack) })
}

// PairsWith lists those pairs of the set at a position that have one of the fates.
func (r Resolution) PairsWith(position int, fates ...Fate) (pairs []Pair) {
	for i, pair := range r.Sets[position].Pairs {
		if slices.Contains(fates, r.fates[position][i]) {
			pairs = append(pairs, pair)
		}
	}
	return pairs
}

// Source identifies the row that was judged. The other has no id yet.
func (m Move) Source() Ref {
	if m.Row.ID != 0 {
		return m.Row.Ref()
	}
	return m.Rule.Ref()
}

// Split divides a team's roles by a test.
func (t Team) Split(test func(StoredRole) bool) (passing, others Team) {
	passing.Key, others.Key = t.Key, t.Key
	parts := map[bool]*Team{true: &passing, false: &others}
	for _, row := range t.Rows {
		part := parts[test(row.Stored())]
		part.Rows = append(part.Rows, row)
	}
	for _, rule := range t.Rules {
		part := parts[test(rule.Stored())]
		part.Rules = append(part.Rules, rule)
	}
	return passing, others
}

// Entries names each of the team's roles once.
func (t Team) Entries() (entries []Entry) {
	for _, row := range t.Rows {
		entries = append(entries, Entry{Subject: row.User.Name, Role: row.Role, Scope: t.Key, FoundIn: Legacy})
	}
	isNamed := map[Grant]bool{}
	for _, rule := range t.ownedRules() {
		if !isNamed[rule.Grant] {
			isNamed[rule.Grant] = true
			entries = append(entries, Entry{Subject: cmp.Or(rule.Holder().Name, after(rule.V0, UserPrefix)), Role: rule.Role(), Scope: t.Key, FoundIn: Authz})
		}
	}
	return entries
}
