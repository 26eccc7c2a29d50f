package roles

import (
	"fmt"
	"testing"

	"cdcwatch/internal/transition"
)

func TestTheFateOfAPair(t *testing.T) {
	const key = "course-v1:Acme+A+1"
	holder := User{ID: 1, Name: "ana"}
	row := Row{ID: 10, User: holder, Org: "Acme", CourseID: key, Role: "staff"}
	rule := Rule{ID: 20, Grant: row.Grant(), Owner: holder}
	// Each is what may have become of one side of the pair.
	const kept, gone, edited, grantedAgain = "kept", "gone", "edited", "granted again"
	teamWith := func(ofRow, ofRule string) Team {
		editedRow, newRow, editedRule, newRule := row, row, rule, rule
		editedRow.Role, editedRule.V1 = "instructor", "role^course_admin"
		newRow.ID, newRule.ID = 11, 21
		return Team{
			Key:   key,
			Rows:  map[string][]Row{kept: {row}, edited: {editedRow}, grantedAgain: {newRow}}[ofRow],
			Rules: map[string][]Rule{kept: {rule}, edited: {editedRule}, grantedAgain: {newRule}}[ofRule],
		}
	}
	for name, c := range map[string]struct {
		source, counterpart            string
		isLate, hasTurned, isDuplicate bool
		leaves, revoked, becomesStale  string
	}{
		"whole":                             {source: kept, counterpart: kept, leaves: "source"},
		"whole and late":                    {source: kept, counterpart: kept, isLate: true, leaves: "source"},
		"whole, under a flag that turned":   {source: kept, counterpart: kept, hasTurned: true},
		"revoked in the source":             {source: gone, counterpart: kept, revoked: "counterpart"},
		"revoked in the destination":        {source: kept, counterpart: gone, revoked: "source"},
		"revoked, under a flag that turned": {source: gone, counterpart: kept, hasTurned: true, revoked: "counterpart"},
		"revoked in both":                   {source: gone, counterpart: gone},
		"edited in the source":              {source: edited, counterpart: kept, revoked: "counterpart"},
		"edited in the destination":         {source: kept, counterpart: edited, revoked: "source"},
		"granted again in the source":       {source: grantedAgain, counterpart: kept},
		"granted again in the destination":  {source: kept, counterpart: grantedAgain, leaves: "source"},
		"revoked, and granted in the other": {source: gone, counterpart: grantedAgain},
		"late, with no source":              {source: gone, counterpart: kept, isLate: true, becomesStale: "counterpart"},
		"late, with no counterpart":         {source: kept, counterpart: gone, isLate: true, becomesStale: "source"},
		"a duplicate that was tidied":       {source: gone, counterpart: kept, isDuplicate: true},
		"a duplicate that was revoked":      {source: kept, counterpart: gone, isDuplicate: true, revoked: "source"},
	} {
		for _, d := range []transition.Direction{transition.Forward, transition.Rollback} {
			team, flag := teamWith(c.source, c.counterpart), d
			if d == transition.Rollback {
				team = teamWith(c.counterpart, c.source)
			}
			if c.hasTurned {
				flag = d.Opposite()
			}
			set := PairSet{Direction: d, Pairs: []Pair{{Row: row.Ref(), Rule: rule.Ref(), IsDuplicate: c.isDuplicate}}, IsLate: c.isLate, WillBeCleared: true}
			r := team.Resolve([]PairSet{set}, flag)
			sideOf := func(entries []Entry) (sides string) {
				for _, entry := range entries {
					sides += map[System]string{Source(d): "source", Destination(d): "counterpart"}[entry.FoundIn]
				}
				return sides
			}
			got := [...]string{sideOf(r.Leaving.Entries()), sideOf(r.Revoked.Entries()), sideOf(r.Team.StaleEntries())}
			if want := [...]string{c.leaves, c.revoked, c.becomesStale}; got != want {
				t.Errorf("%s, %s: what leaves, is revoked and is stale is %q, want %q", name, d, got, want)
			}
		}
	}
}

// A later release must find the same pairs in what this one has stored.
func TestARefsContentNeverChanges(t *testing.T) {
	row := Row{ID: 1, User: User{ID: 2, Name: "ana"}, Org: "Acme", CourseID: "course-v1:Acme+A+1", Role: "staff"}
	if got := fmt.Sprint(row.Ref(), Rule{ID: 3, Grant: row.Grant()}.Ref()); got != "{1 6465775862435618834} {3 -4943261397297459370}" {
		t.Errorf("the refs are %s", got)
	}
}
