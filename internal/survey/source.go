package survey

import (
	"slices"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// readBare visits the area's roles in one system, and perhaps others.
func (a Area) readBare(system roles.System, visit func(roles.StoredRole)) []store.Query {
	switch courses := a.courseKeys(); {
	case courses == nil:
		return a.forEachOrg(func(org string) store.Query { return store.ReadBareRoles(system, org, visit) })
	case system == roles.Legacy:
		return []store.Query{store.ReadBareRows(courses, func(row roles.Row) { visit(row.Stored()) })}
	default:
		return []store.Query{store.ReadBareRules(courses, func(rule roles.Rule) { visit(rule.Stored()) })}
	}
}

// OutOfPlace reports, for each of an area's scopes, whether its flag points in a direction and it has a role left to move that way.
// It also returns the flags that it went by. The scopes must be of one type.
func OutOfPlace(read Read, area Area, shape store.Shape, direction transition.Direction) ([]bool, *transition.Flags, error) {
	inv := Inventory{Area: area, Flags: transition.NewFlags(area.collations), shape: shape}
	counter := newCounter(area.Contains)
	if err := read(append(area.readBare(roles.Source(direction), func(h roles.StoredRole) { counter.add(h) }), area.ReadFlags(inv.Flags)...)...); err != nil {
		return nil, nil, err
	}
	order := keyOrderOf(area.collations)
	inv.Keys = slices.DeleteFunc(counter.sorted(order), func(key Key) bool { return key.In(roles.Source(direction)).Counting == 0 })
	if err := inv.findPairs(read); err != nil {
		return nil, nil, err
	}
	mayMove := func(key *Key) bool { return inv.Flags.Of(scope.OfKey(key.Name)).Direction() == direction }
	isOutOfPlace := make([]bool, len(area.scopes))
	for _, page := range paginate(inv.Keys, order, mayMove, func(*Key) bool { return true }) {
		found, err := inv.fetch(read, page)
		if err != nil {
			return nil, nil, err
		}
		for _, team := range inv.inside(found) {
			target := area.scopes[team.Position]
			hasMove := slices.ContainsFunc(team.Verdicts(target.Type, direction), func(m roles.Move) bool { return m.Obstacle == nil })
			isOutOfPlace[team.Position] = isOutOfPlace[team.Position] || hasMove && inv.Flags.Of(target).Direction() == direction
		}
		if !slices.Contains(isOutOfPlace, false) {
			break
		}
	}
	return isOutOfPlace, inv.Flags, nil
}
