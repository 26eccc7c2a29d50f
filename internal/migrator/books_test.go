package migrator

import (
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
)

const course = "course-v1:Acme+A+1"

func legacyRow(id int64, role string) roles.Row {
	return roles.Row{ID: id, User: roles.User{ID: id}, Org: "Acme", CourseID: course, Role: role}
}

func verdictOn(row roles.Row) verdict {
	return verdict{Move: roles.Move{Entry: roles.Entry{Scope: course}, Row: row}}
}

func secondLook(rows ...roles.Row) (pages []judgedPage) {
	for _, row := range rows {
		pages = append(pages, judgedPage{verdicts: []verdict{verdictOn(row)}})
	}
	return pages
}

// booksOf has judged and written these rows, each with the counterpart 100 + its id.
func booksOf(rows ...roles.Row) *books {
	b := newBooks(1)
	for _, row := range rows {
		b.effects[0].Add(verdictOn(row).Move)
		b.enter(verdictOn(row), 100+row.ID)
	}
	b.dueIDs(1)
	return b
}

func sourceIDs(lines []line) (ids []int64) {
	for _, l := range lines {
		ids = append(ids, l.sourceID)
	}
	return ids
}

func TestClosingTheBooks(t *testing.T) {
	ana, bo := legacyRow(1, "staff"), legacyRow(2, "staff")
	edited, granted := legacyRow(2, "instructor"), legacyRow(3, "staff")
	for name, c := range map[string]struct {
		deleted, remaining     []roles.Row
		revoked                []int64
		unbalanced, startsOver bool
	}{
		"all deleted":                        {deleted: []roles.Row{ana, bo}},
		"one granted meanwhile":              {deleted: []roles.Row{ana, bo}, remaining: []roles.Row{granted}},
		"one revoked meanwhile":              {deleted: []roles.Row{ana}, revoked: []int64{2}},
		"one revoked and one granted":        {deleted: []roles.Row{bo}, remaining: []roles.Row{granted}, revoked: []int64{1}},
		"one edited before its deletion":     {deleted: []roles.Row{ana, edited}, unbalanced: true, startsOver: true},
		"one that was never judged":          {deleted: []roles.Row{ana, bo, granted}, unbalanced: true, startsOver: true},
		"one deleted twice":                  {deleted: []roles.Row{ana, bo, bo}, unbalanced: true, startsOver: true},
		"one kept from its deletion":         {deleted: []roles.Row{ana}, remaining: []roles.Row{bo}, unbalanced: true, startsOver: true},
		"one edited out of the delete's way": {deleted: []roles.Row{ana}, remaining: []roles.Row{edited}, unbalanced: true, startsOver: true},
		"one put back after its deletion":    {deleted: []roles.Row{ana, bo}, remaining: []roles.Row{bo}, unbalanced: true},
	} {
		b := booksOf(bo, ana)
		for _, row := range c.deleted {
			b.markDeleted(lineOfRow(row))
		}
		revoked, err := b.close(secondLook(c.remaining...))
		if !slices.Equal(sourceIDs(revoked), c.revoked) || errors.Is(err, store.ErrUnbalanced) != c.unbalanced || isClash(err) != c.startsOver {
			t.Errorf("%s: revoked %v, %v", name, sourceIDs(revoked), err)
		}
	}
}

// Whatever the site does to some rows, the books either fail or name just the revoked ones.
func TestTheBooksBalanceOnlyIfEveryJudgedRowIsGone(t *testing.T) {
	for seed := range uint64(2000) {
		random := rand.New(rand.NewPCG(seed, 0))
		var rows, remaining []roles.Row
		for _, id := range random.Perm(1 + random.IntN(12)) {
			rows = append(rows, legacyRow(int64(id+1), "staff"))
		}
		b := booksOf(rows...)
		var revokedIDs, counterpartIDs, offered []int64
		isSound := true
		for ids := range b.dueIDs(1 + random.IntN(5)) {
			offered = append(offered, ids...)
			for _, id := range ids {
				switch random.IntN(20) {
				case 0:
					b.markDeleted(lineOfRow(legacyRow(id, "instructor")))
					isSound = false
				case 1:
					remaining = append(remaining, legacyRow(id, "staff"))
					isSound = false
				case 2, 3, 4:
					revokedIDs = append(revokedIDs, id)
					counterpartIDs = append(counterpartIDs, 100+id)
				default:
					b.markDeleted(lineOfRow(legacyRow(id, "staff")))
				}
			}
		}
		revoked, err := b.close(secondLook(remaining...))
		if len(offered) != len(rows) || !slices.IsSorted(offered) || (err == nil) != isSound {
			t.Fatalf("seed %d: offered %v of %d rows, and got %v", seed, offered, len(rows), err)
		}
		if !isSound {
			continue
		}
		if !slices.Equal(b.withdraw(revoked), counterpartIDs) || b.effects[0].SuccessCount != int64(len(rows)-len(revokedIDs)) {
			t.Fatalf("seed %d: revoked %v, want %v; %d moved", seed, sourceIDs(revoked), revokedIDs, b.effects[0].SuccessCount)
		}
	}
}

func TestRowsThatStayExplainWhatASecondLookFinds(t *testing.T) {
	stays := verdictOn(legacyRow(1, "finance_admin"))
	stays.Obstacle = roles.UnknownRole
	b := newBooks(1)
	b.enter(stays, 0)
	spared := verdictOn(legacyRow(3, "staff"))
	spared.Scope = "spared"
	spared.Obstacle = roles.Spared
	b.enter(spared, 0)
	for _, found := range []struct {
		key         string
		count       survey.Count
		isExplained bool
	}{
		{course, survey.Count{All: 1}, true},
		{course, survey.Count{All: 2}, false},
		{course, survey.Count{All: 1, Counting: 1}, false},
		{"spared", survey.Count{All: 1, Counting: 1}, true},
		{"another", survey.Count{All: 1}, false},
	} {
		if b.explains(found.key, found.count) != found.isExplained || len(b.due) > 0 {
			t.Errorf("for %+v, the books are %+v", found, b)
		}
	}
	if late := b.withoutStaying([]verdict{stays, verdictOn(legacyRow(2, "staff"))}); len(late) != 1 || late[0].Row.ID != 2 {
		t.Errorf("late are %+v", late)
	}
}

func TestBalanceWrites(t *testing.T) {
	before := store.Writes{Inserted: 10, Updated: 10, Deleted: 10}
	meant := store.Writes{Inserted: 2, Deleted: 1}
	for after, balances := range map[store.Writes]bool{
		{Inserted: 12, Updated: 10, Deleted: 11}: true,
		{Inserted: 10, Updated: 10, Deleted: 11}: true, // an engine that does not count inserts
		{Inserted: 13, Updated: 10, Deleted: 11}: false,
		{Inserted: 12, Updated: 11, Deleted: 11}: false,
		{Inserted: 12, Updated: 10, Deleted: 12}: false,
		{Inserted: 12, Updated: 10, Deleted: 10}: false,
	} {
		if err := balanceWrites(before, after, meant); (err == nil) != balances {
			t.Errorf("%+v gives %v", after, err)
		}
	}
}
