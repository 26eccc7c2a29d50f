package migrator

import (
	"slices"
	"testing"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/store"
)

const course = "course-v1:Acme+A+1"

func TestTheBooksFindWhatTheSiteDidMeanwhile(t *testing.T) {
	const other = "course-v1:Acme+B+1"
	row := func(id int64, role string) roles.Row {
		return roles.Row{ID: id, User: roles.User{ID: id}, Org: "Acme", CourseID: course, Role: role}
	}
	ana, bo, stays := row(1, "staff"), row(2, "staff"), row(3, "finance_admin")
	for name, c := range map[string]struct {
		now     []roles.Row
		unknown int
		changed []string
	}{
		"nothing":                 {now: []roles.Row{stays, bo, ana}},
		"one granted":             {now: []roles.Row{ana, bo, stays, row(4, "staff")}, unknown: 1},
		"one revoked":             {now: []roles.Row{ana, stays}, changed: []string{other}},
		"one edited in place":     {now: []roles.Row{row(1, "instructor"), bo, stays}, unknown: 1, changed: []string{course}},
		"one that stays, revoked": {now: []roles.Row{ana, bo}},
	} {
		b := newBooks(1, 0)
		for key, moved := range map[string]roles.Row{course: ana, other: bo} {
			b.effects[0].Add(roles.Move{Row: moved})
			b.enter(key, 0, moved.Ref(), true)
		}
		b.enter(course, 0, stays.Ref(), false)
		b.open()
		unknown := 0
		for _, found := range c.now {
			if !b.see(found.Ref()) {
				unknown++
			}
		}
		changed := b.close()
		if moved := b.effects[0].SuccessCount; unknown != c.unknown || !slices.Equal(changed, c.changed) || moved != int64(2-len(c.changed)) {
			t.Errorf("%s: %d are unknown, %v have changed and %d moved", name, unknown, changed, moved)
		}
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
