package survey

import (
	"slices"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// SourceReader reads the teams that have roles in one system. That is enough to tell what would move, but not who lacks access.
type SourceReader struct {
	Inventory
	system roles.System
}

// OpenSource counts an area's roles in one system and reads its flags, in one call of read.
func OpenSource(read Read, area Area, shape store.Shape, system roles.System) (*SourceReader, error) {
	flags := transition.NewFlags(area.collations)
	counter := newCounter(area.Contains)
	queries := area.readHoldings(system, func(h roles.Holding) { counter.add(h) })
	if err := read(append(queries, area.readFlags(flags)...)...); err != nil {
		return nil, err
	}
	inventory := Inventory{Area: area, Flags: flags, Keys: counter.sorted(keyOrderOf(area.collations)), shape: shape}
	return &SourceReader{inventory, system}, nil
}

// readHoldings visits the area's roles in one system, and perhaps others.
func (a Area) readHoldings(system roles.System, visit func(roles.Holding)) []store.Query {
	courses := a.courseKeys()
	switch {
	case courses == nil:
		return a.forEachOrg(func(org string) store.Query { return store.ReadHoldings(system, org, visit) })
	case system == roles.Legacy:
		return []store.Query{store.ReadRows(courses, func(row roles.Row) { visit(row.Holding()) })}
	default:
		return []store.Query{store.ReadRules(courses, func(rule roles.Rule) { visit(rule.Holding()) })}
	}
}

// Pages divides up the keys that are wanted. It is given the number of roles that each has in the system.
func (r *SourceReader) Pages(wanted func(key string, count Count) bool) []*Page {
	return paginate(r.Keys, keyOrderOf(r.collations),
		func(key *Key) bool { return wanted(key.Name, *key.In(r.system)) },
		func(*Key) bool { return true })
}

// Read reads one page.
func (r *SourceReader) Read(read Read, page *Page) ([]Team, error) {
	found, err := r.fetch(read, page)
	return r.inside(found), err
}

// IsInPlace reports whether a scope has no role left to move in a direction, and no rule that outlives its revocation.
func IsInPlace(read Read, collations scope.Collations, target scope.Scope, direction transition.Direction) (bool, error) {
	area := NewArea(collations, target)
	var shape store.Shape
	if err := read(store.ReadShape(&shape)); err != nil {
		return false, err
	}
	source, err := OpenSource(read, area, shape, roles.Source(direction))
	if err != nil {
		return false, err
	}
	for _, page := range source.Pages(func(string, Count) bool { return true }) {
		teams, err := source.Read(read, page)
		if err != nil || slices.ContainsFunc(teams, func(team Team) bool {
			return slices.ContainsFunc(team.Verdicts(target.Type, direction), func(m roles.Move) bool { return m.Obstacle == nil })
		}) {
			return false, err
		}
	}
	if direction == transition.Rollback { // such a rule would have been among the source's
		return true, nil
	}
	late := newLateDeletions(area, shape)
	if err := read(late.queries()...); err != nil {
		return false, err
	}
	revoked, err := late.revokedRules(read)
	return len(revoked) == 0, err
}
