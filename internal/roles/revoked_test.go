package roles

import (
	"slices"
	"testing"
	"time"
)

func TestRevokedLate(t *testing.T) {
	at := func(second int64) time.Time { return time.Unix(second, 0) }
	staff := row(ana, "Acme", courseA, "staff")
	moved := HistoryRow{Row: staff, Event: Event{Deleted: true, ByMove: true, At: at(10)}}
	revoked := HistoryRow{Row: staff, Event: Event{Deleted: true, At: at(11)}}
	revokedByASlowClock := HistoryRow{Row: staff, Event: Event{Deleted: true, At: at(5)}}
	granted := HistoryRow{Row: staff, Event: Event{At: at(12)}}
	ofAnotherRole := HistoryRow{Row: row(ana, "Acme", courseA, "instructor"), Event: Event{Deleted: true, At: at(11)}}
	for name, c := range map[string]struct {
		history []HistoryRow
		// grantedAt has a second for each of the role's rules, or 0 if it has no extension.
		grantedAt             []int64
		isInLegacy, isRevoked bool
	}{
		"moved":                                 {history: []HistoryRow{moved}, grantedAt: []int64{10}},
		"revoked after the move":                {history: []HistoryRow{moved, revoked}, grantedAt: []int64{10}, isRevoked: true},
		"the same, by a slow clock":             {history: []HistoryRow{moved, revokedByASlowClock}, grantedAt: []int64{10}, isRevoked: true},
		"the same, and a copy was there before": {history: []HistoryRow{moved, revoked}, grantedAt: []int64{3}, isRevoked: true},
		"revoked before the move":               {history: []HistoryRow{revoked, moved}, grantedAt: []int64{10}},
		"deleted twice by others":               {history: []HistoryRow{revoked, revoked}, grantedAt: []int64{3}},
		"another role was revoked":              {history: []HistoryRow{moved, ofAnotherRole}, grantedAt: []int64{10}},
		"granted again in legacy":               {history: []HistoryRow{moved, revoked, granted}, grantedAt: []int64{10}},
		"the same, with no history":             {history: []HistoryRow{moved, revoked}, grantedAt: []int64{10}, isInLegacy: true},
		"granted again, and moved again":        {history: []HistoryRow{moved, revoked, granted, moved}, grantedAt: []int64{10}},
		"moved back, and forward by Django":     {history: []HistoryRow{moved, granted, revoked}, grantedAt: []int64{10}},
		"granted again in authz":                {history: []HistoryRow{moved, revoked}, grantedAt: []int64{12}},
		"the same, by a slow clock too":         {history: []HistoryRow{moved, revokedByASlowClock}, grantedAt: []int64{6}},
		"granted again beside the moved rule":   {history: []HistoryRow{moved, revoked}, grantedAt: []int64{10, 0}},
		"a rule with no date":                   {history: []HistoryRow{moved, revoked}, grantedAt: []int64{0}},
	} {
		team := Team{Key: courseA, Rules: []Rule{rule("bo", bo, "course_staff", courseA)}}
		dates := map[int64]time.Time{}
		for i, second := range c.grantedAt {
			anas := rule("ana", ana, "course_staff", courseA)
			anas.ID = int64(100 + i)
			team.Rules = append(team.Rules, anas)
			if second != 0 {
				dates[anas.ID] = at(second)
			}
		}
		if c.isInLegacy {
			team.Rows = []Row{staff}
		}
		var want []Rule
		if c.isRevoked {
			want = team.Rules[1:]
		}
		if got := team.RevokedLate(c.history, dates); !slices.Equal(got, want) {
			t.Errorf("%s: revoked are %+v", name, got)
		}
	}
}

func TestOnlyARaceThatIsStillOwedDeletesARule(t *testing.T) {
	movedAt := time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	staff := row(ana, "Acme", courseA, "staff")
	team := Team{Key: courseA, Rules: []Rule{rule("ana", ana, "course_staff", courseA)}}
	audited := func(isDeletion bool, after time.Duration) []AuditRow {
		return []AuditRow{{Grant: staff.Grant(), Event: Event{Deleted: isDeletion, At: movedAt.Add(after)}}}
	}
	honoured := PastRun{Ended: movedAt.Add(time.Minute), Revoked: []Entry{team.Rules[0].Entry()}}
	revokedBySlowClock := []AuditRow{{Grant: staff.Grant(), Event: Event{Deleted: true, HasActor: true, At: movedAt.Add(-2 * time.Minute)}}}
	// Every time is counted from the move.
	for name, c := range map[string]struct {
		deletions []time.Duration
		granted   time.Duration
		audit     []AuditRow
		isRevoked bool
	}{
		"at the end of the window":            {deletions: []time.Duration{RaceWindow}, isRevoked: true},
		"just after it":                       {deletions: []time.Duration{RaceWindow + time.Microsecond}},
		"just before it":                      {deletions: []time.Duration{-RaceWindow - time.Microsecond}},
		"a race, and a deletion much later":   {deletions: []time.Duration{time.Second, 2 * RaceWindow}, isRevoked: true},
		"one deletion does not renew it":      {deletions: []time.Duration{RaceWindow + time.Second, RaceWindow + 2*time.Second}},
		"the move's own rule, with its audit": {deletions: []time.Duration{time.Second}, audit: audited(false, 0), isRevoked: true},
		"a rollback before the move":          {deletions: []time.Duration{time.Second}, audit: audited(true, -time.Second), isRevoked: true},
		"a copy, with its audit":              {deletions: []time.Duration{time.Second}, granted: -time.Minute, audit: audited(false, -time.Minute), isRevoked: true},
		"no copy, since the move wrote one":   {deletions: []time.Duration{time.Second}, granted: -time.Minute, audit: audited(false, 0)},
		"honoured by a person":                {deletions: []time.Duration{time.Second}, granted: -time.Minute, audit: audited(true, time.Minute)},
		"the same, by a slow clock":           {deletions: []time.Duration{time.Second}, granted: -time.Minute, audit: revokedBySlowClock},
		"honoured by a run":                   {deletions: []time.Duration{time.Second}, granted: -time.Minute, audit: honoured.Deletions()},
		"honoured, and then restored":         {deletions: []time.Duration{time.Second}, audit: honoured.Deletions()},
	} {
		history := []HistoryRow{{Row: staff, Event: Event{Deleted: true, ByMove: true, At: movedAt}}}
		for _, after := range c.deletions {
			history = append(history, HistoryRow{Row: staff, Event: Event{Deleted: true, At: movedAt.Add(after)}})
		}
		revoked := team.RevokedLate(history, map[int64]time.Time{team.Rules[0].ID: movedAt.Add(c.granted)}, c.audit...)
		if (len(revoked) == 1) != c.isRevoked {
			t.Errorf("%s: revoked are %+v", name, revoked)
		}
	}
}

func TestCausesKeepEveryUnsupportedKeyAndOneRemedy(t *testing.T) {
	var causes, elsewhere Causes
	for _, key := range []string{"L1", "L1", "L2"} {
		causes.Add(Gap{Reason: UnsupportedKey, Scope: key, Remedy: "force off " + key})
		elsewhere.Add(Gap{Reason: UnsupportedKey, Scope: key + "x", Remedy: "force off " + key})
		causes.Add(Gap{Reason: UnmovableRole, Cause: key})
	}
	causes.Merge(elsewhere...)
	first := causes[0]
	if len(causes) != 3 || first.Count != 6 || len(first.Examples) != examplesPerCause ||
		!slices.Equal(first.Keys, []string{"L1", "L2", "L1x", "L2x"}) || first.Remedy != sharedRemedies[UnsupportedKey] {
		t.Errorf("the causes are %+v", causes)
	}
}
