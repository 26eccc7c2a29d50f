// Package restore tells when a dump is being loaded. The tables are then of different ages,
// and a role that moved between them could end in neither system, so nothing may move.
//
// A whole dump shows in the catalog, even to a process that starts midway. Other loads show only to a Memory.
package restore

import (
	"fmt"
	"hash/fnv"
	"slices"
	"strings"

	"cdcwatch/internal/store"
)

// firstWritten is the first table, by name, that a run writes. Until a load has reached it, the load will undo all that a run does.
const firstWritten = "casbin_rule"

// sign is evidence of a load that is under way, or was cut short.
type sign struct {
	description string
	// mark is the same for as long as the load gets no further.
	mark string
}

func newSign(description string, tables []store.TableAge) *sign {
	hash := fnv.New64a()
	for _, table := range tables {
		fmt.Fprintln(hash, table.Name, table.Identity)
	}
	return &sign{description, fmt.Sprintf("%016x", hash.Sum64())}
}

func byName(a, b store.TableAge) int { return strings.Compare(a.Name, b.Name) }

// findBare is for a dump that makes every table, fills them, and then builds their indexes, as PostgreSQL's does.
func findBare(used []store.TableAge) *sign {
	bare := slices.DeleteFunc(slices.Clone(used), func(table store.TableAge) bool { return !table.IsBare })
	if len(bare) == 0 {
		return nil
	}
	slices.SortFunc(bare, byName)
	return newSign("the table "+bare[0].Name+" has no index yet", bare)
}

// split is where the tables that cdcwatch uses, in the order of their names, change from new to old.
type split struct{ replaced, surviving []store.TableAge }

// findSplit is for a dump that replaces one table after another by name, as MySQL's does. It
// returns a split if every table from firstWritten to some point is newer than all those after it.
func findSplit(used []store.TableAge) (s split, found bool) {
	sorted := slices.SortedFunc(slices.Values(used), byName)
	first := slices.IndexFunc(sorted, func(table store.TableAge) bool { return table.Name == firstWritten })
	if first < 0 {
		return s, false
	}
	tables := sorted[first:]
	isNew := func(table store.TableAge) bool { return table.Made >= tables[0].Made }
	firstOld := slices.IndexFunc(tables, func(table store.TableAge) bool { return !isNew(table) })
	if firstOld < 0 || slices.ContainsFunc(tables[firstOld:], isNew) {
		return s, false
	}
	return split{replaced: tables[:firstOld], surviving: tables[firstOld:]}, true
}

// confirm tells a load from a schema migration, which also renews a table: a load has renewed
// the site's other tables up to the same name too. Most will do, since a dump may leave some out.
func (s split) confirm(all []store.TableAge) *sign {
	var newestSurvivor int64
	for _, table := range s.surviving {
		newestSurvivor = max(newestSurvivor, table.Made)
	}
	reached := s.replaced[len(s.replaced)-1].Name
	renewed := 0
	others := 0
	for _, table := range all {
		switch {
		case table.Name > reached || table.Name == firstWritten:
		case table.Made > newestSurvivor:
			renewed++
		default:
			others++
		}
	}
	if renewed <= others {
		return nil
	}
	return newSign("the tables up to "+reached+" have been made anew, and those from "+s.surviving[0].Name+" on have not", s.replaced)
}
