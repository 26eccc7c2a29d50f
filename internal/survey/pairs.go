package survey

import (
	"maps"
	"slices"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// fewKeys is the most whose pairs are looked up. For more, the whole table is read: it holds only the last seconds' moves.
const fewKeys = 2 * fewScopes

// underWay is the moves of an area that are between their halves.
type underWay struct {
	// paired has the keys with any pair.
	paired map[string]bool
	// clearUps is by id. A pair that has none has outlasted it.
	clearUps map[int64]store.ClearUp
	// pairFlags is the flags that whole pairs are held against.
	pairFlags *transition.Flags
}

// findPairs notes which keys have pairs, and takes the source row of each out of the count, so that no role counts twice.
func (inv *Inventory) findPairs(read Read) error {
	inv.underWay = underWay{paired: map[string]bool{}, clearUps: map[int64]store.ClearUp{}, pairFlags: inv.Flags}
	if !inv.shape.Pairs || len(inv.Keys) == 0 {
		return nil
	}
	var found []store.TeamPairs
	note := func(team store.TeamPairs) {
		if key := inv.find(team.Key); key != nil {
			team.Key = key.Name // one copy less of each
			found = append(found, team)
		}
	}
	query := store.CountPairs(note)
	if len(inv.Keys) <= fewKeys {
		var names []string
		for _, key := range inv.Keys {
			names = append(names, key.Name)
		}
		query = store.CountPairsOfTeams(names, note)
	}
	if err := read(query); err != nil || found == nil {
		return err
	}
	if err := inv.readClearUps(read, found); err != nil {
		return err
	}
	for _, team := range found {
		inv.paired[team.Key] = true
		if set, isValid := inv.setOf(team); isValid && set.WillBeCleared && inv.Flags.Of(scope.OfKey(team.Key)).Direction() == team.Direction {
			source := inv.find(team.Key).In(roles.Source(team.Direction))
			source.Counting = max(source.Counting-team.Count, 0)
		}
	}
	return nil
}

func (inv *Inventory) readClearUps(read Read, teams []store.TeamPairs) error {
	ids := map[int64]bool{}
	for _, team := range teams {
		ids[team.ClearUpID] = true
	}
	var all []store.ClearUp
	err := read(store.ReadClearUps(slices.Collect(maps.Keys(ids)), &all))
	for _, clearUp := range all {
		inv.clearUps[clearUp.ID] = clearUp
	}
	return err
}

// setOf takes the whole pairs of a clear-up that is late for plain duplicates, so that they show as drift.
func (inv *Inventory) setOf(team store.TeamPairs) (set roles.PairSet, isValid bool) {
	clearUp, isPending := inv.clearUps[team.ClearUpID]
	isLate := !isPending || clearUp.IsLate
	set = roles.PairSet{ClearUpID: team.ClearUpID, Direction: team.Direction, Pairs: team.Pairs, IsLate: isLate, WillBeCleared: !isLate}
	set.TablesAreNew = isPending && clearUp.RoleTables != inv.shape.RoleTables
	return set, !isPending || !clearUp.IsVoid()
}

// readPairs returns a query for the pairs of some keys, which gathers each run's parts into one set.
func readPairs(keys []string, setOf func(store.TeamPairs) (roles.PairSet, bool), into map[string][]roles.PairSet) store.Query {
	return store.ReadPairs(keys, func(team store.TeamPairs) {
		set, isValid := setOf(team)
		sets := into[team.Key]
		switch at := slices.IndexFunc(sets, func(other roles.PairSet) bool { return other.ClearUpID == set.ClearUpID }); {
		case !isValid:
		case at < 0:
			into[team.Key] = append(sets, set)
		default:
			sets[at].Pairs = append(sets[at].Pairs, set.Pairs...)
		}
	})
}

// resolve compares a page's teams with their pairs.
func (inv *Inventory) resolve(read Read, teams []roles.Team) ([]roles.Resolution, error) {
	var keys []string
	for _, team := range teams {
		if inv.paired[team.Key] {
			keys = append(keys, team.Key)
		}
	}
	sets := map[string][]roles.PairSet{}
	if keys != nil {
		if err := read(readPairs(keys, inv.setOf, sets)); err != nil {
			return nil, err
		}
	}
	return inv.resolveSets(read, teams, sets)
}

// resolveSets takes a pair for late if Open edX's handler has moved the scope since: what it deleted, nobody revoked.
func (inv *Inventory) resolveSets(read Read, teams []roles.Team, sets map[string][]roles.PairSet) ([]roles.Resolution, error) {
	resolutions := make([]roles.Resolution, len(teams))
	resolve := func(i int) {
		resolutions[i] = teams[i].Resolve(sets[teams[i].Key], inv.pairFlags.Of(teams[i].Scope()).Direction())
	}
	var broken []int
	var scopeKeys []string
	for i, team := range teams {
		if resolve(i); !resolutions[i].Revoked.IsEmpty() {
			broken = append(broken, i)
			scopeKeys = append(scopeKeys, team.Key, team.Scope().Org())
		}
	}
	if broken == nil {
		return resolutions, nil
	}
	return resolutions, read(store.ReadPastRuns(scopeKeys, func(run roles.PastRun) {
		for _, i := range broken {
			for n, set := range sets[teams[i].Key] {
				cutOverAt := inv.clearUps[set.ClearUpID].CutOverAt
				if run.ByDjango && !cutOverAt.IsZero() && run.Ended.After(cutOverAt) && inv.collations.Covers(run.Scope, teams[i].Scope()) {
					sets[teams[i].Key][n].IsLate = true
					sets[teams[i].Key][n].WasMovedBack = set.WasMovedBack || run.Direction != set.Direction && run.Direction == inv.pairFlags.Of(teams[i].Scope()).Direction()
					resolve(i)
				}
			}
		}
	}))
}

// PairReader reads the teams that have pairs in some clear-ups.
type PairReader struct {
	Inventory
	Pages []*Page
}

// OpenPairs reads the flags of the clear-ups' scopes, and divides their teams into pages.
func OpenPairs(read Read, area Area, shape store.Shape, clearUps []store.ClearUp) (*PairReader, error) {
	r := &PairReader{Inventory: Inventory{Area: area, Flags: transition.NewFlags(area.collations), shape: shape}}
	r.underWay = underWay{clearUps: map[int64]store.ClearUp{}, pairFlags: r.Flags}
	for _, clearUp := range clearUps {
		r.clearUps[clearUp.ID] = clearUp
	}
	counter := newCounter(func(string) bool { return true })
	count := store.CountPairsOfClearUps(store.ClearUpIDs(clearUps), func(team store.TeamPairs) {
		key := counter.key(team.Key)
		key.Legacy.All += team.Count
		key.Authz.All += team.Count
	})
	if err := read(append(area.ReadFlags(r.Flags), count)...); err != nil {
		return nil, err
	}
	order, always := keyOrderOf(area.collations), func(*Key) bool { return true }
	r.Pages = paginate(counter.sorted(order), order, always, always)
	return r, nil
}

// Read compares one page's teams with their pairs. It reads users only for a page with a role to take away, which must be named.
func (r *PairReader) Read(read Read, page *Page) ([]roles.Resolution, error) {
	sets := map[string][]roles.PairSet{}
	setOf := func(team store.TeamPairs) (roles.PairSet, bool) {
		set, isValid := r.setOf(team)
		set.WillBeCleared = true
		_, isOurs := r.clearUps[team.ClearUpID]
		return set, isValid && isOurs
	}
	err := read(store.ReadBareRows(page.keys, store.AppendTo(&page.rows)), store.ReadBareRules(page.keys, store.AppendTo(&page.rules)), readPairs(page.keys, setOf, sets))
	if err != nil {
		return nil, err
	}
	teams, _ := page.takeTeams()
	resolutions, err := r.resolveSets(read, teams, sets)
	if err != nil || !slices.ContainsFunc(resolutions, func(r roles.Resolution) bool { return !r.Revoked.IsEmpty() }) {
		return resolutions, err
	}
	if err := read(page.queries()...); err != nil {
		return nil, err
	}
	teams, _ = page.takeTeams()
	return r.resolveSets(read, teams, sets)
}
