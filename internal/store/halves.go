package store

import (
	"encoding/json"
	"fmt"
	"time"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// ClearUp is the second half of a run, which has yet to be done.
type ClearUp struct {
	// Batch is shared by the runs of one commit.
	ID, Batch, RunID int64
	Scope            scope.Scope
	Direction        transition.Direction
	// RoleTables is Shape.RoleTables at the cut-over.
	RoleTables string

	// The rest is read, by the database's clock.
	CutOverAt time.Time
	Postponed int
	DueIn     time.Duration
	IsLate    bool
	// HasItsRun means that the run's record is still as the cut-over left it.
	HasItsRun bool
}

// IsVoid reports that a load has undone the run since its cut-over, so that the pairs mean nothing.
func (c ClearUp) IsVoid() bool { return !c.HasItsRun }

// ClearUpIDs lists their ids.
func ClearUpIDs(all []ClearUp) []int64 { return column(all, func(c ClearUp) int64 { return c.ID }) }

// AddClearUps must follow FinishRun. Each is due after its DueIn, and late after the time at its position in lateIn.
func AddClearUps(all []ClearUp, lateIn []time.Duration) Query {
	first := all[0] // the runs of one commit differ only in their keys
	return Named("add clear-ups", ClearUpIDs(all), first.Batch, column(all, func(c ClearUp) int64 { return c.RunID }),
		first.Scope.Type, column(all, func(c ClearUp) string { return c.Scope.Key }), first.Direction, first.RoleTables,
		column(all, func(c ClearUp) int64 { return c.DueIn.Microseconds() }), column(lateIn, time.Duration.Microseconds)).exactly(len(all))
}

// ReadClearUps lists those with these ids, or with none all, the soonest first.
func ReadClearUps(ids []int64, into *[]ClearUp) Query {
	return each(Named("clear-ups", ids, len(ids) == 0), func(c *ClearUp) []any {
		return []any{&c.ID, &c.Batch, &c.RunID, &c.Scope.Type, &c.Scope.Key, &c.Direction, &c.RoleTables, &c.CutOverAt, &c.Postponed, (*int64)(&c.DueIn), &c.IsLate, &c.HasItsRun}
	}, AppendTo(into))
}

// PostponeClearUps makes them due after the delay.
func PostponeClearUps(ids []int64, delay time.Duration) Query {
	return Named("postpone clear-ups", ids, delay.Microseconds())
}

// DropClearUps ends them. Any pairs that they leave mark stale roles.
func DropClearUps(ids ...int64) Query { return Named("drop clear-ups", ids) }

// NoteCleared dates each run's updated_at after its clear-up's deletions, which tells them from revocations later on.
func NoteCleared(runIDs []int64) Query { return Named("note cleared", runIDs) }

// TeamPairs is one team's pairs from one run.
type TeamPairs struct {
	ClearUpID int64
	Key       string
	Direction transition.Direction
	// A reader gives either Count or Pairs.
	Count int32
	Pairs []roles.Pair
}

// PutPairs stores pairs. A team's may come in several parts, which need different numbers.
func PutPairs(all []TeamPairs, part int) Query {
	return Named("put pairs", column(all, func(t TeamPairs) int64 { return t.ClearUpID }), column(all, func(t TeamPairs) string { return t.Key }),
		column(all, func(t TeamPairs) string { return string(t.Direction) }), column(all, func(t TeamPairs) int64 { return int64(len(t.Pairs)) }),
		column(all, func(t TeamPairs) string { return encodePairs(t.Pairs) }), part).exactly(len(all))
}

type storedPair [5]int64

func encodePairs(pairs []roles.Pair) string {
	text, _ := json.Marshal(column(pairs, func(p roles.Pair) storedPair { // it holds only numbers
		stored := storedPair{p.Row.ID, p.Row.Content, p.Rule.ID, p.Rule.Content}
		if p.IsDuplicate {
			stored[4] = 1
		}
		return stored
	}))
	return string(text)
}

// ReadPairs visits the pairs of the teams with these keys, a part at a time.
func ReadPairs(keys []string, visit func(TeamPairs)) Query {
	var team TeamPairs
	var text string
	return Named("pairs", keys).Each([]any{&team.ClearUpID, &team.Key, &team.Direction, &text}, func() error {
		var stored []storedPair
		if err := json.Unmarshal([]byte(text), &stored); err != nil {
			return fmt.Errorf("read the pairs of %s: %w", team.Key, err)
		}
		team.Pairs = column(stored, func(s storedPair) roles.Pair {
			return roles.Pair{Row: roles.Ref{ID: s[0], Content: s[1]}, Rule: roles.Ref{ID: s[2], Content: s[3]}, IsDuplicate: s[4] == 1}
		})
		visit(team)
		return nil
	})
}

func pairCounts(of string, which any, visit func(TeamPairs)) Query {
	return each(Named("pair counts of "+of, which), func(t *TeamPairs) []any { return []any{&t.ClearUpID, &t.Key, &t.Direction, &t.Count} }, visit)
}

// CountPairs visits every team that has pairs.
func CountPairs(visit func(TeamPairs)) Query { return pairCounts("the site", nil, visit) }

// CountPairsOfTeams is CountPairs for some keys.
func CountPairsOfTeams(keys []string, visit func(TeamPairs)) Query {
	return pairCounts("teams", keys, visit)
}

// CountPairsOfClearUps is CountPairs for some clear-ups.
func CountPairsOfClearUps(ids []int64, visit func(TeamPairs)) Query {
	return pairCounts("clear-ups", ids, visit)
}

// DropPairs deletes all the pairs of some clear-ups.
func DropPairs(clearUpIDs []int64) Query { return Named("drop pairs", clearUpIDs) }

// DropPairsOfTeams deletes one clear-up's pairs under some keys.
func DropPairsOfTeams(clearUpID int64, keys []string) Query {
	return Named("drop pairs of teams", clearUpID, keys)
}

// ReadBareRows is ReadRows without usernames and subjects.
func ReadBareRows(keys []string, visit func(roles.Row)) Query {
	return each(Named("bare rows", keys, orgsOfOrgWide(keys)), rowFields, visit)
}

// ReadBareRules is ReadRules without extensions and users.
func ReadBareRules(keys []string, visit func(roles.Rule)) Query {
	return each(Named("bare rules", ruleScopes(keys)), ruleFields, visit)
}
