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
	if !inv.shape.Audit || !inv.shape.History {
		return nil
	}
	spells, err := inv.readSpells(read, rows)
	if err != nil || len(spells) == 0 {
		return err
	}
	earliest := slices.MinFunc(slices.Collect(maps.Values(spells)), func(a, b transition.Spell) int { return a.PerhapsSince.Compare(b.PerhapsSince) }).PerhapsSince
	audit := map[roles.Grant][]roles.AuditRow{}
	err = read(store.ReadAudit(slices.Collect(maps.Keys(spells)), earliest, func(event roles.AuditRow) {
		audit[event.Grant] = append(audit[event.Grant], event)
	}))
	if err != nil || len(audit) == 0 {
		return err
	}
	suspects := trails{}
	for i, row := range rows {
		spell, isOn := spells[row.Key()]
		if trail := (roles.Trail{On: spell, Audit: audit[row.Grant()]}); isOn && trail.MayBeStale() {
			suspects[&rows[i]] = &trail
		}
	}
	if err := suspects.addRuns(read, inv.collations, earliest); err != nil {
		return err
	}
	// The history can only clear a row, so it is read for those that the rest would call stale.
	maps.DeleteFunc(suspects, func(_ *roles.Row, trail *roles.Trail) bool { return !trail.IsStale() })
	if err := suspects.addHistory(read); err != nil {
		return err
	}
	for row, trail := range suspects {
		row.IsStale = trail.IsStale()
	}
	return nil
}

// readSpells returns how long the flag has been on, for each key that is on and has a role to move.
func (inv *Inventory) readSpells(read Read, rows []roles.Row) (map[string]transition.Spell, error) {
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
	spells := map[string]transition.Spell{}
	for _, key := range courses {
		if spell, isStillOn := timeline.SpellOf(scope.OfKey(key)); isStillOn {
			spells[key] = spell
		}
	}
	return spells, nil
}

// trails has as much of each row's trail as has been read.
type trails map[*roles.Row]*roles.Trail

func (t trails) addRuns(read Read, collations scope.Collations, since time.Time) error {
	if len(t) == 0 {
		return nil
	}
	rollbacks := map[scope.Scope][]roles.PastRun{}
	foundStaleAt := map[roles.Entry]time.Time{}
	err := read(store.ReadPastRuns(since, func(run roles.PastRun) {
		for _, entry := range run.Stale {
			foundStaleAt[entry] = run.Ended
		}
		if folded := collations.Fold(run.Scope); run.Direction == transition.Rollback {
			rollbacks[folded] = append(rollbacks[folded], run)
		}
	}))
	for row, trail := range t {
		course := scope.OfCourse(row.Key())
		trail.Rollbacks = slices.Concat(rollbacks[collations.Fold(course)], rollbacks[collations.Fold(scope.OfOrg(course.Org()))])
		trail.FoundStaleAt = foundStaleAt[roles.Entry{Subject: row.User.Name, Role: row.Role, Scope: row.Key()}]
	}
	return err
}

func (t trails) addHistory(read Read) error {
	if len(t) == 0 {
		return nil
	}
	courseIDs := map[string]bool{}
	byRole := map[roles.Row]*roles.Trail{}
	for row, trail := range t {
		courseIDs[row.CourseID] = true
		byRole[row.Values()] = trail
	}
	return read(store.ReadHistory(slices.Collect(maps.Keys(courseIDs)), func(event roles.HistoryRow) {
		if trail := byRole[event.Row.Values()]; trail != nil {
			trail.History = append(trail.History, event)
		}
	}))
}
