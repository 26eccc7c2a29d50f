package migrator

import (
	"context"
	"fmt"
	"time"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
)

// transaction is an attempt's open transaction. It keeps count of what it has written to the role tables.
type transaction struct {
	session  store.Session
	shape    store.Shape
	timeout  time.Duration
	deadline time.Time

	// atBegin is the server's running count, and meant what the transaction's own statements have written.
	atBegin, meant store.Writes
	changedRules   bool
}

func begin(ctx context.Context, session store.Session, shape store.Shape, timeout time.Duration) (*transaction, error) {
	tx := &transaction{session: session, shape: shape, timeout: timeout, deadline: time.Now().Add(timeout)}
	queries := []store.Query{store.BeginMoves()}
	if shape.HasTriggers {
		queries = append(queries, store.ReadWrites(&tx.atBegin))
	}
	return tx, session.Begin(ctx, store.Limits{Timeout: timeout}, queries...)
}

func (tx *transaction) send(ctx context.Context, queries ...store.Query) error {
	if time.Now().After(tx.deadline) {
		return fmt.Errorf("the moves took longer than the timeout of %s: raise --run-timeout", tx.timeout)
	}
	return tx.session.Continue(ctx, queries...)
}

// reader reads what the transaction sees, its own writes included.
func (tx *transaction) reader(ctx context.Context) survey.Read {
	return func(queries ...store.Query) error { return tx.send(ctx, queries...) }
}

// insertRules returns the id of each rule, by the values that the database stored.
func (tx *transaction) insertRules(ctx context.Context, grants []roles.Grant) (map[roles.Grant]int64, error) {
	ids := map[roles.Grant]int64{}
	if len(grants) == 0 {
		return ids, nil
	}
	tx.changedRules = true
	query := store.PutRules(grants, func(rule roles.Rule) { keepFirst(ids, rule.Grant, rule.ID) })
	return ids, tx.send(ctx, query.Counting(&tx.meant.Inserted))
}

func (tx *transaction) insertExtensions(ctx context.Context, extensions []store.Extension) error {
	if len(extensions) == 0 {
		return nil
	}
	return tx.send(ctx, store.PutExtensions(extensions).Counting(&tx.meant.Inserted))
}

// insertRows returns the id of each legacy row, by the values that the database stored.
func (tx *transaction) insertRows(ctx context.Context, rows legacyRows) (map[roles.Row]int64, error) {
	ids := map[roles.Row]int64{}
	return ids, tx.send(ctx, rows.queries(func(some []roles.Row, skipUserCheck bool) store.Query {
		query := store.PutRows(some, skipUserCheck, func(row roles.Row) { keepFirst(ids, row.Values(), row.ID) })
		return query.Counting(&tx.meant.Inserted)
	})...)
}

// keepFirst is for a database that also shows rows which the site inserted just after.
func keepFirst[K comparable](ids map[K]int64, key K, id int64) {
	if ids[key] == 0 {
		ids[key] = id
	}
}

// deleteRules deletes rules with their extensions, and returns those that the database says it deleted.
func (tx *transaction) deleteRules(ctx context.Context, ids []int64) (deleted []roles.Rule, err error) {
	err = tx.send(ctx, store.TakeExtensions(ids).Counting(&tx.meant.Deleted), store.TakeRules(ids, store.AppendTo(&deleted)).Counting(&tx.meant.Deleted))
	tx.changedRules = tx.changedRules || len(deleted) > 0
	return deleted, err
}

// deleteRows deletes legacy rows of some orgs, and returns those that the database says it deleted.
func (tx *transaction) deleteRows(ctx context.Context, ids []int64, orgs []string) (deleted []roles.Row, err error) {
	err = tx.send(ctx, store.TakeRows(ids, orgs, store.AppendTo(&deleted)).Counting(&tx.meant.Deleted))
	return deleted, err
}

// deleteTeam deletes some roles of one team, and records that. It fails unless the database deleted just those, as they were read.
func (tx *transaction) deleteTeam(ctx context.Context, team roles.Team) (err error) {
	var ruleIDs, rowIDs []int64
	meant := map[line]bool{}
	for _, rule := range team.Rules {
		ruleIDs = append(ruleIDs, rule.ID)
		meant[lineOfRule(rule)] = true
	}
	for _, row := range team.Rows {
		rowIDs = append(rowIDs, row.ID)
		meant[lineOfRow(row)] = true
	}
	var rules []roles.Rule
	var rows []roles.Row
	if ruleIDs != nil {
		rules, err = tx.deleteRules(ctx, ruleIDs)
	}
	if rowIDs != nil && err == nil {
		rows, err = tx.deleteRows(ctx, rowIDs, []string{team.Scope().Org()})
	}
	if err != nil {
		return err
	}
	for _, rule := range rules {
		delete(meant, lineOfRule(rule))
	}
	for _, row := range rows {
		delete(meant, lineOfRow(row))
	}
	if len(meant) > 0 {
		return fmt.Errorf("a role of %s was edited or deleted %w", team.Key, errMeanwhile)
	}
	if err := tx.audit(ctx, grantsOf(rules), store.Deleted); err != nil || len(rows) == 0 {
		return err
	}
	return tx.addHistory(ctx, legacyRows{ofOtherUsers: rows}, store.Deleted)
}

// audit records that rules were created or deleted, if the site keeps an audit table.
func (tx *transaction) audit(ctx context.Context, grants []roles.Grant, operation string) error {
	if !tx.shape.Audit || len(grants) == 0 {
		return nil
	}
	return tx.send(ctx, store.PutAudit(grants, operation))
}

// addHistory records that legacy rows were created or deleted, if the site keeps a history table.
func (tx *transaction) addHistory(ctx context.Context, rows legacyRows, action string) error {
	if !tx.shape.History {
		return nil
	}
	return tx.send(ctx, rows.queries(func(some []roles.Row, skipUserCheck bool) store.Query {
		return store.PutHistory(some, action, skipUserCheck)
	})...)
}

// checkWrites compares the server's own count with the transaction's, where a trigger may have acted.
func (tx *transaction) checkWrites(ctx context.Context) error {
	if !tx.shape.HasTriggers {
		return nil
	}
	var now store.Writes
	if err := tx.send(ctx, store.ReadWrites(&now)); err != nil {
		return err
	}
	return balanceWrites(tx.atBegin, now, tx.meant)
}

// legacyRows is rows to write, divided as store.PutRows needs.
type legacyRows struct {
	// ofHeldUsers is those whose user has a row that the transaction will delete, and so cannot be deleted meanwhile.
	ofHeldUsers  []roles.Row
	ofOtherUsers []roles.Row
}

func (r legacyRows) queries(query func(rows []roles.Row, skipUserCheck bool) store.Query) (queries []store.Query) {
	if len(r.ofHeldUsers) > 0 {
		queries = append(queries, query(r.ofHeldUsers, true))
	}
	if len(r.ofOtherUsers) > 0 {
		queries = append(queries, query(r.ofOtherUsers, false))
	}
	return queries
}
