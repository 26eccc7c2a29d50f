package store

import (
	"time"

	"cdcwatch/internal/roles"
)

// ReadHistory visits, oldest first, what has happened to the legacy roles under some keys. It may visit other spellings too.
func ReadHistory(keys []string, visit func(roles.HistoryRow)) Query {
	return each(Named("history", keys, orgsOfOrgWide(keys)), historyFields, visit)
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
	return each(Named("audit", ruleScopes(keys)), auditFields, visit)
}

// ReadSubjectsByName reads, for each of these names that a user has, that user's first subject. It is 0 if they never had a rule.
func ReadSubjectsByName(names []string, into map[string]int64) Query {
	var name string
	var subjectID int64
	return Named("users by name", names).Each([]any{&name, &subjectID}, func() error {
		into[name] = subjectID
		return nil
	})
}

// ReadFirstAudits reads when the audit first has each of these subjects, if it ever does.
func ReadFirstAudits(subjects []string, into map[string]time.Time) Query {
	var subject string
	var at time.Time
	return Named("first audits", subjects).Each([]any{&subject, &at}, func() error {
		into[subject] = at
		return nil
	})
}

// ReadPastRuns visits, in any order, the finished moves of the scopes with these keys.
func ReadPastRuns(scopeKeys []string, visit func(roles.PastRun)) Query {
	return each(Named("past runs of scopes", scopeKeys), pastRunFields, visit)
}

// ReadAllPastRuns visits every finished move, oldest first.
func ReadAllPastRuns(visit func(roles.PastRun)) Query {
	return each(Named("past runs of the site"), pastRunFields, visit)
}

func pastRunFields(r *roles.PastRun) []any {
	return []any{&r.Scope.Type, &r.Scope.Key, &r.Direction, &r.ByDjango, &r.Began, &r.Ended}
}

// ReadHistoryOfUser visits, oldest first, what has happened to a user's legacy roles.
func ReadHistoryOfUser(user roles.User, visit func(roles.HistoryRow)) Query {
	return each(Named("history of a user", user.ID), historyFields, visit)
}

// ReadAuditOfUser visits, oldest first, what has happened to the rules under a user's present name. It may visit other spellings too.
func ReadAuditOfUser(user roles.User, visit func(roles.AuditRow)) Query {
	return each(Named("audit of a user", roles.UserPrefix+user.Name), auditFields, visit)
}

func historyFields(h *roles.HistoryRow) []any {
	return []any{&h.Row.User.ID, &h.Row.Org, &h.Row.CourseID, &h.Row.Role, &h.Deleted, &h.HasActor, &h.ByMove, &h.At}
}

func auditFields(a *roles.AuditRow) []any {
	return []any{&a.V0, &a.V1, &a.V2, &a.Deleted, &a.HasActor, &a.At}
}
