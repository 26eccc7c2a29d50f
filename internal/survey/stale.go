package survey

import (
	"maps"
	"slices"
	"time"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// markStale marks the legacy rows that are from before their role's revocation. Only a row under a flag that is on
// already can be, so most pages cost no query. Without the history, a new grant could not be told from an old one.
func (inv *Inventory) markStale(read Read, rows []roles.Row) error {
	if !inv.shape.CanReadAudit || !inv.shape.CanReadHistory {
		return nil
	}
	onSince, err := inv.readOnSince(read, rows)
	if err != nil || len(onSince) == 0 {
		return err
	}
	earliest := slices.MinFunc(slices.Collect(maps.Values(onSince)), time.Time.Compare)
	audit := map[roles.Grant][]roles.AuditRow{}
	err = read(store.ReadAudit(slices.Collect(maps.Keys(onSince)), earliest, func(event roles.AuditRow) {
		audit[event.Grant] = append(audit[event.Grant], event)
	}))
	if err != nil || len(audit) == 0 {
		return err
	}

	// The rest of a trail can only clear a row, so it is read for those that the audit alone would call stale.
	suspects := map[*roles.Row]roles.Trail{}
	for i, row := range rows {
		since, isOn := onSince[row.Key()]
		if trail := (roles.Trail{OnSince: since, Audit: audit[row.Grant()]}); isOn && trail.IsStale() {
			suspects[&rows[i]] = trail
		}
	}
	if len(suspects) == 0 {
		return nil
	}
	return inv.judgeSuspects(read, suspects, earliest)
}

// readOnSince returns when the flag last turned on, for each key that is on and has a role to move.
func (inv *Inventory) readOnSince(read Read, rows []roles.Row) (map[string]time.Time, error) {
	isOn := map[string]bool{}
	var orgs, courses []string
	for _, row := range rows {
		key := row.Key()
		if _, seen := isOn[key]; seen || !row.Holding().Counts() {
			continue
		}
		target := scope.OfKey(key)
		isOn[key] = inv.saved.Of(target).IsOn()
		if isOn[key] {
			orgs = append(orgs, target.Org())
			courses = append(courses, key)
		}
	}
	if len(courses) == 0 {
		return nil, nil
	}
	slices.Sort(orgs)
	timeline := transition.NewTimeline(inv.collations)
	if err := read(store.ReadTimeline(slices.Compact(orgs), courses, timeline)); err != nil {
		return nil, err
	}
	onSince := map[string]time.Time{}
	for _, key := range courses {
		if since, isStillOn := timeline.OnSince(scope.OfKey(key)); isStillOn {
			onSince[key] = since
		}
	}
	return onSince, nil
}

func (inv *Inventory) judgeSuspects(read Read, suspects map[*roles.Row]roles.Trail, since time.Time) error {
	var users []int64
	var courses []string
	for row := range suspects {
		users = append(users, row.User.ID)
		courses = append(courses, row.CourseID)
	}
	var history []roles.HistoryRow
	var runs []roles.PastRun
	if err := read(store.ReadHistory(users, courses, &history), store.ReadRunsThatDeletedRules(since, &runs)); err != nil {
		return err
	}
	historyByRole := map[roles.Row][]roles.HistoryRow{}
	for _, event := range history {
		historyByRole[event.Row.Values()] = append(historyByRole[event.Row.Values()], event)
	}
	runsByScope := map[scope.Scope][]roles.PastRun{}
	for _, run := range runs {
		folded := inv.collations.Fold(run.Scope)
		runsByScope[folded] = append(runsByScope[folded], run)
	}
	for row, trail := range suspects {
		course := scope.OfCourse(row.Key())
		trail.History = historyByRole[row.Values()]
		trail.Runs = slices.Concat(runsByScope[inv.collations.Fold(course)], runsByScope[inv.collations.Fold(scope.OfOrg(course.Org()))])
		row.IsStale = trail.IsStale()
	}
	return nil
}
