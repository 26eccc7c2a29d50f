package store

import (
	"encoding/json"
	"time"

	"cdcwatch/internal/roles"
)

// lateDeletions are the history rows in which someone else deletes a legacy role that a move had just deleted.
func lateDeletions(of string, which any, visit func(roles.Row)) Query {
	q := Named("late deletions of "+of, int64(roles.RaceWindow.Seconds()), which)
	return each(q, func(r *roles.Row) []any { return []any{&r.Org, &r.CourseID} }, visit)
}

// ReadLateDeletions visits the key of each such row in an org, or in the site if org is empty.
func ReadLateDeletions(org string, visit func(roles.Row)) Query {
	return lateDeletions(orgOrSite(org), org, visit)
}

// ReadLateDeletionsIn is ReadLateDeletions for some courses.
func ReadLateDeletionsIn(courses []string, visit func(roles.Row)) Query {
	return lateDeletions("courses", courses, visit)
}

// ReadHistory visits, oldest first, what has happened to the legacy roles with these course ids.
func ReadHistory(courseIDs []string, visit func(roles.HistoryRow)) Query {
	return each(Named("history", courseIDs), func(h *roles.HistoryRow) []any {
		return []any{&h.Row.User.ID, &h.Row.Org, &h.Row.CourseID, &h.Row.Role, &h.Deleted, &h.HasActor, &h.ByMove, &h.At}
	}, visit)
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

// ReadAudit visits, oldest first, what has happened to the rules under some keys. It may visit other spellings too.
func ReadAudit(keys []string, visit func(roles.AuditRow)) Query {
	return each(Named("audit", ruleScopes(keys)), func(a *roles.AuditRow) []any {
		return []any{&a.V0, &a.V1, &a.V2, &a.Deleted, &a.HasActor, &a.At}
	}, visit)
}

// ReadHasSubject reads, for each of these names that a user has, whether that user has ever had a rule.
func ReadHasSubject(names []string, into map[string]bool) Query {
	var name string
	var hasSubject bool
	return Named("users by name", names).Each([]any{&name, &hasSubject}, func() error {
		into[name] = hasSubject
		return nil
	})
}

// ReadPastRuns visits, oldest first, the finished moves of the scopes with these keys. With no keys, it visits those of every scope.
func ReadPastRuns(scopeKeys []string, visit func(roles.PastRun)) Query {
	type stored struct {
		roles.PastRun
		revoked string
	}
	return each(Named("past runs", scopeKeys, len(scopeKeys) == 0), func(r *stored) []any {
		return []any{&r.Scope.Type, &r.Scope.Key, &r.Direction, &r.ByDjango, &r.Began, &r.Ended, &r.revoked}
	}, func(r stored) {
		_ = json.Unmarshal([]byte(r.revoked), &r.Revoked) // anyone may have written it; what fits is kept
		visit(r.PastRun)
	})
}
