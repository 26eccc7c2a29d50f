package store

import (
	"fmt"
	"strings"

	"cdcwatch/internal/roles"
)

// Shape says which of the parts that differ between releases of Open edX are present.
type Shape struct {
	History, Audit bool
	// A course's scope is found by its ExternalKey, by its OverviewLink, or by both.
	ExternalKey, OverviewLink bool
	// HasTriggers means that a trigger, rule or cascade may act on the role tables.
	HasTriggers bool
	// Pairs means that cdcwatch is set up, and that this account may read which moves are under way.
	Pairs bool
	// RoleTables changes when the legacy table or casbin_rule is made anew.
	RoleTables string
}

// ReadShape asks the catalog. Each run does, so an upgrade of the site needs no restart.
func ReadShape(into *Shape) Query {
	return Named("shape").Scan(&into.History, &into.Audit, &into.ExternalKey, &into.OverviewLink, &into.HasTriggers, &into.Pairs, &into.RoleTables)
}

// Writes counts rows of the legacy table, the rules and their extensions.
type Writes struct{ Inserted, Updated, Deleted int64 }

// ReadWrites reads the server's running count for this session, which takes in the work of triggers. A count that the engine lacks stays zero.
func ReadWrites(into *Writes) Query {
	var kind string
	var count int64
	return Named("writes").Each([]any{&kind, &count}, func() error {
		switch {
		case strings.Contains(kind, "insert"):
			into.Inserted = count
		case strings.Contains(kind, "update"):
			into.Updated = count
		default:
			into.Deleted = count
		}
		return nil
	})
}

// Counting adds the rows that the query writes to a total.
func (q Query) Counting(total *int64) Query {
	check := q.Wrote
	q.Wrote = func(count int64) error {
		*total += count
		if check != nil {
			return check(count)
		}
		return nil
	}
	return q
}

// BeginMoves readies a transaction for writing roles: each constraint is checked with
// its statement and not at the commit, and the history rows, audit rows and extensions share one date.
func BeginMoves() Query { return Named("begin moves") }

// CourseScope is a course key and the id of a scope, which is zero for an overview that has none.
type CourseScope struct {
	Key string
	ID  int64
}

func (c *CourseScope) fields() []any { return []any{&c.Key, &c.ID} }

// ReadScopesByOverview visits each of the courses that has an overview.
func ReadScopesByOverview(keys []string, visit func(CourseScope)) Query {
	return each(Named("scopes by overview", keys), (*CourseScope).fields, visit)
}

// ReadScopesByKey visits the scopes that have one of the external keys.
func ReadScopesByKey(keys []string, visit func(CourseScope)) Query {
	return each(Named("scopes by key", keys), (*CourseScope).fields, visit)
}

// NameScope gives a scope its external key, if it has none.
func NameScope(c CourseScope) Query { return Named("name scope", c.ID, c.Key) }

// LinkScope gives a scope its overview, if it has none.
func LinkScope(c CourseScope) Query { return Named("link scope", c.ID, c.Key) }

// CreateScopes creates a scope pair for each course.
func CreateScopes(shape Shape, keys []string, visit func(CourseScope)) Query {
	q := Named("create scopes", keys)
	if !shape.OverviewLink {
		q = Named("create unlinked scopes", keys)
	}
	return each(q, (*CourseScope).fields, visit)
}

// CreateUnnamedScope creates the scope pair of a course that has an overview, on a site without external keys.
func CreateUnnamedScope(key string, visit func(CourseScope)) Query {
	return each(Named("create unnamed scope", key), (*CourseScope).fields, visit)
}

// CreateSubjects creates a subject pair for each of the users that has none, and reads them all by user.
func CreateSubjects(users []int64, into map[int64]int64) Query {
	return each(Named("create subjects", users), func(pair *[2]int64) []any { return []any{&pair[0], &pair[1]} },
		func(pair [2]int64) { into[pair[0]] = pair[1] })
}

func grantColumns(grants []roles.Grant) []any {
	return []any{
		column(grants, func(g roles.Grant) string { return g.V0 }), column(grants, func(g roles.Grant) string { return g.V1 }),
		column(grants, func(g roles.Grant) string { return g.V2 }),
	}
}

func rowColumns(rows []roles.Row) []any {
	return []any{
		column(rows, func(r roles.Row) int64 { return r.User.ID }), column(rows, func(r roles.Row) string { return r.Org }),
		column(rows, func(r roles.Row) string { return r.CourseID }), column(rows, func(r roles.Row) string { return r.Role }),
	}
}

func ruleFields(r *roles.Rule) []any { return []any{&r.ID, &r.V0, &r.V1, &r.V2} }
func rowFields(r *roles.Row) []any   { return []any{&r.ID, &r.User.ID, &r.Org, &r.CourseID, &r.Role} }

// PutRules inserts rules and visits them as the database stored them. It may visit others too.
func PutRules(grants []roles.Grant, visit func(roles.Rule)) Query {
	return each(Named("put rules", grantColumns(grants)...), ruleFields, visit).exactly(len(grants))
}

// PutRows inserts legacy rows and visits them as the database stored them. It may visit others too.
// SkipUserCheck lets an engine spare the site the foreign key's locks. It is for users who have a row
// in a role table that the transaction checks before it commits, and that would have gone with the user.
func PutRows(rows []roles.Row, skipUserCheck bool, visit func(roles.Row)) Query {
	return each(Named("put rows", append(rowColumns(rows), skipUserCheck)...), rowFields, visit).exactly(len(rows))
}

// Extension is what openedx-authz keeps beside a rule.
type Extension struct {
	Key                        string
	RuleID, SubjectID, ScopeID int64
}

// ReadExtensions visits the rules whose extensions hold any of these keys.
func ReadExtensions(keys []string, visit func(Extension)) Query {
	return each(Named("extensions", keys), func(e *Extension) []any { return []any{&e.Key, &e.RuleID} }, visit)
}

// PutExtensions inserts extensions. A key that is taken fails it: a concurrent grant of the same role must not be doubled.
func PutExtensions(all []Extension) Query {
	return Named("put extensions", column(all, func(e Extension) string { return e.Key }), column(all, func(e Extension) int64 { return e.RuleID }),
		column(all, func(e Extension) int64 { return e.SubjectID }), column(all, func(e Extension) int64 { return e.ScopeID })).exactly(len(all))
}

// What an audit or history row says of a role.
const (
	Created = "created"
	Deleted = "deleted"
)

// PutAudit records a change of rules.
func PutAudit(grants []roles.Grant, operation string) Query {
	return Named("put audit", append(grantColumns(grants), operation)...).exactly(len(grants))
}

// PutHistory records a change of legacy rows. See PutRows for skipUserCheck.
func PutHistory(rows []roles.Row, action string, skipUserCheck bool) Query {
	return Named("put history", append(rowColumns(rows), action, skipUserCheck)...).exactly(len(rows))
}

// TakeRows deletes legacy rows of some orgs by id, and visits them as they were when deleted.
func TakeRows(ids []int64, orgs []string, visit func(roles.Row)) Query {
	return taking(Named("take rows", ids, orgs), rowFields, visit)
}

// TakeExtensions deletes the extensions of rules. It comes before TakeRules, as in Django, so that a revocation cannot deadlock with it.
func TakeExtensions(ruleIDs []int64) Query { return Named("take extensions", ruleIDs) }

// TakeRules deletes rules by id, and visits them as they were when deleted.
func TakeRules(ids []int64, visit func(roles.Rule)) Query {
	return taking(Named("take rules", ids), ruleFields, visit)
}

func taking[T any](q Query, fields func(*T) []any, visit func(T)) Query {
	var shown int64
	q = each(q, fields, func(row T) {
		shown++
		visit(row)
	})
	q.Wrote = func(deleted int64) error {
		if deleted != shown {
			return fmt.Errorf("%w: %q showed %d rows and deleted %d", ErrUnbalanced, q.Name, shown, deleted)
		}
		return nil
	}
	return q
}

// BumpPolicyVersion makes every web worker reload its rules. It comes last, so that its row is held only across the commit.
func BumpPolicyVersion(version string) Query { return Named("bump policy version", version) }
