package roles

import (
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// LegacyKeys is the legacy table's unique key, as far as some rows fill it.
type LegacyKeys struct {
	collation *scope.Collation
	rows      []Row
	// spellings has the row that holds each folded key.
	spellings map[Row]Row
}

// NewLegacyKeys takes every spelling of the rows that some teams have.
func NewLegacyKeys(rows []Row, collation *scope.Collation) *LegacyKeys {
	return &LegacyKeys{collation: collation, rows: rows}
}

// Judge is Team.Judge, and also holds back each rollback that the unique key would take for one of
// the rows, or for an earlier move. That happens only where it ignores letter case.
func (k *LegacyKeys) Judge(team Team, d transition.Direction, spared bool) []Move {
	moves := team.Judge(d, spared)
	if k.collation == nil || d == transition.Forward {
		return moves
	}
	for i, m := range moves {
		if m.Obstacle == nil && !m.IsInDestination && !k.take(m.Row) {
			moves[i].Obstacle = Lookalike
		}
	}
	return moves
}

// Free gives up the keys of the rows that go forward by these verdicts.
func (k *LegacyKeys) Free(verdicts []Move) {
	for _, m := range verdicts {
		if k.collation != nil && m.Obstacle == nil {
			delete(k.taken(), k.fold(m.Row))
		}
	}
}

// take reports whether the row's key is free, or its own.
func (k *LegacyKeys) take(row Row) bool {
	spellings, folded := k.taken(), k.fold(row)
	if _, isTaken := spellings[folded]; !isTaken {
		spellings[folded] = row.Values()
	}
	return spellings[folded] == row.Values()
}

// taken folds the stored rows only when they are first needed.
func (k *LegacyKeys) taken() map[Row]Row {
	if k.spellings == nil {
		k.spellings = map[Row]Row{}
		for _, stored := range k.rows {
			k.take(stored)
		}
	}
	return k.spellings
}

func (k *LegacyKeys) fold(row Row) Row {
	fold := k.collation.Fold
	return Row{User: User{ID: row.User.ID}, Org: fold(row.Org), CourseID: fold(row.CourseID), Role: fold(row.Role)}
}
