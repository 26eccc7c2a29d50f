package survey

import (
	"maps"
	"slices"
	"time"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/store"
)

// lateDeletions collects the keys for which the history shows a deletion that came after a move's.
type lateDeletions struct {
	area  Area
	shape store.Shape
	// courseIDs has the legacy table's course_id for each key.
	courseIDs map[string]string
}

func newLateDeletions(area Area, shape store.Shape) *lateDeletions {
	return &lateDeletions{area: area, shape: shape, courseIDs: map[string]string{}}
}

// queries finds them, unless the site keeps no history.
func (l *lateDeletions) queries() []store.Query {
	if !l.shape.History {
		return nil
	}
	if courses := l.area.courseKeys(); courses != nil {
		return []store.Query{store.ReadLateDeletionsIn(courses, l.add)}
	}
	return l.area.forEachOrg(func(org string) store.Query { return store.ReadLateDeletions(org, l.add) })
}

func (l *lateDeletions) add(row roles.Row) {
	if l.area.Contains(row.Key()) {
		l.courseIDs[row.Key()] = row.CourseID
	}
}

// revokedRules reads the teams concerned, which are usually none, and asks which of their rules have outlived a revocation.
func (l *lateDeletions) revokedRules(read Read) (revoked []roles.Rule, err error) {
	if len(l.courseIDs) == 0 {
		return nil, nil
	}
	keys := slices.Sorted(maps.Keys(l.courseIDs))
	page := &Page{keys: keys, keysWithRules: keys}
	var history []roles.HistoryRow
	readHistory := store.ReadHistory(slices.Collect(maps.Values(l.courseIDs)), store.AppendTo(&history))
	if err := read(append(page.queries(), readHistory)...); err != nil || len(history) == 0 {
		return nil, err
	}
	var ruleIDs []int64
	for _, rule := range page.rules {
		ruleIDs = append(ruleIDs, rule.ID)
	}
	grantedAt := map[int64]time.Time{}
	if err := read(store.ReadGrantTimes(ruleIDs, grantedAt)); err != nil {
		return nil, err
	}
	audit, err := l.readAudit(read, keys)
	if err != nil {
		return nil, err
	}
	historyByKey := map[string][]roles.HistoryRow{}
	for _, event := range history {
		historyByKey[event.Row.Key()] = append(historyByKey[event.Row.Key()], event)
	}
	teams, _ := page.takeTeams()
	for _, team := range teams {
		revoked = append(revoked, team.RevokedLate(historyByKey[team.Key], grantedAt, audit[team.Key]...)...)
	}
	return revoked, nil
}

// readAudit returns, by key, what the site's audit and the runs' own records show of the rules.
func (l *lateDeletions) readAudit(read Read, keys []string) (map[string][]roles.AuditRow, error) {
	audit := map[string][]roles.AuditRow{}
	add := func(event roles.AuditRow) { audit[event.Key()] = append(audit[event.Key()], event) }
	queries := []store.Query{store.ReadPastRuns(nil, func(run roles.PastRun) {
		for _, event := range run.Deletions() {
			add(event)
		}
	})}
	if l.shape.Audit {
		queries = append(queries, store.ReadAudit(keys, add))
	}
	return audit, read(queries...)
}
