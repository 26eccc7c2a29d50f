package store

import (
	"time"

	"cdcwatch/internal/roles"
)

// lateDeletions are the history rows in which someone else deletes a legacy role that a move had already deleted.
func lateDeletions(q Query, visit func(roles.Row)) Query {
	return each(q, func(r *roles.Row) []any { return []any{&r.User.ID, &r.Org, &r.CourseID} }, visit)
}

// ReadLateDeletions visits the user and key of each such row in an org, or in the site if org is empty.
func ReadLateDeletions(org string, visit func(roles.Row)) Query {
	return lateDeletions(Named("late deletions of "+orgOrSite(org), org), visit)
}

// ReadLateDeletionsIn is ReadLateDeletions for some courses.
func ReadLateDeletionsIn(courses []string, visit func(roles.Row)) Query {
	return lateDeletions(Named("late deletions of courses", courses), visit)
}

// ReadHistory lists, oldest first, what has happened to the legacy roles that these users have had in these courses.
func ReadHistory(users []int64, courses []string, into *[]roles.HistoryRow) Query {
	return each(Named("history", users, courses), func(h *roles.HistoryRow) []any {
		return []any{&h.Row.User.ID, &h.Row.Org, &h.Row.CourseID, &h.Row.Role, &h.Deleted, &h.ByMove, &h.At}
	}, AppendTo(into))
}

// ReadGrantTimes reads when each of these rules was granted, if it has an extension.
func ReadGrantTimes(ruleIDs []int64, into map[int64]time.Time) Query {
	var id int64
	var at time.Time
	return Named("grant times", ruleIDs).Each([]any{&id, &at}, func() error {
		into[id] = at
		return nil
	})
}
