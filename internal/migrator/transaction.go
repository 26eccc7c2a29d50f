package migrator

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"time"

	"cdcwatch/internal/restore"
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

	// added has the ids of the rows that it has added to addedTo.
	added   []int64
	addedTo roles.System
	// pairParts counts its writes of pairs. Replaced is earlier pairs to rewrite at the commit, where the server's count cannot take that for a trigger's work.
	pairParts int
	replaced  []store.TeamPairs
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

func (tx *transaction) noteAdded(to roles.System, ids []int64) {
	tx.addedTo = to
	tx.added = append(tx.added, ids...)
}

// hasAdded is asked only about the few roles that are revoked during a run.
func (tx *transaction) hasAdded(h roles.StoredRole) bool {
	return h.In == tx.addedTo && slices.Contains(tx.added, h.Ref().ID)
}

// deleteRoles deletes rows and rules by id, and records that. It fails unless the database deleted just those, as they were read.
// UsersAreKnown is as for legacyRows.
func (tx *transaction) deleteRoles(ctx context.Context, doomed roles.Team, usersAreKnown bool) error {
	for rules := range slices.Chunk(doomed.Rules, rolesPerStatement) {
		if err := tx.deleteRules(ctx, rules); err != nil {
			return err
		}
	}
	for rows := range slices.Chunk(doomed.Rows, rolesPerStatement) {
		if err := tx.deleteRows(ctx, rows, usersAreKnown); err != nil {
			return err
		}
	}
	return nil
}

func (tx *transaction) deleteRules(ctx context.Context, rules []roles.Rule) error {
	meant := roles.Team{Rules: rules}.Refs(roles.Authz)
	var deleted roles.Team
	err := tx.send(ctx, store.TakeExtensions(idsOf(meant)).Counting(&tx.meant.Deleted), store.TakeRules(idsOf(meant), store.AppendTo(&deleted.Rules)).Counting(&tx.meant.Deleted))
	if err = cmp.Or(err, checkDeleted(meant, deleted.Refs(roles.Authz))); err != nil {
		return err
	}
	tx.changedRules = true
	var grants []roles.Grant
	isAudited := map[roles.Grant]bool{} // a rule may be stored twice
	for _, rule := range rules {
		if !isAudited[rule.Grant] {
			isAudited[rule.Grant] = true
			grants = append(grants, rule.Grant)
		}
	}
	return tx.audit(ctx, grants, store.Deleted)
}

func (tx *transaction) deleteRows(ctx context.Context, rows []roles.Row, usersAreKnown bool) error {
	meant := roles.Team{Rows: rows}.Refs(roles.Legacy)
	orgs := map[string]bool{}
	for _, row := range rows {
		orgs[row.Org] = true
	}
	var deleted roles.Team
	err := tx.send(ctx, store.TakeRows(idsOf(meant), slices.Collect(maps.Keys(orgs)), store.AppendTo(&deleted.Rows)).Counting(&tx.meant.Deleted))
	if err = cmp.Or(err, checkDeleted(meant, deleted.Refs(roles.Legacy))); err != nil {
		return err
	}
	if usersAreKnown {
		return tx.addHistory(ctx, legacyRows{ofKnownUsers: rows}, store.Deleted)
	}
	return tx.addHistory(ctx, legacyRows{ofOtherUsers: rows}, store.Deleted)
}

func idsOf(refs []roles.Ref) (ids []int64) {
	for _, ref := range refs {
		ids = append(ids, ref.ID)
	}
	return ids
}

func checkDeleted(meant, deleted []roles.Ref) error {
	slices.SortFunc(meant, compareRefs)
	slices.SortFunc(deleted, compareRefs)
	if !slices.Equal(meant, deleted) {
		return fmt.Errorf("%w: the rows that were deleted are not those that were read; one may have been edited or revoked %w", store.ErrUnbalanced, errMeanwhile)
	}
	return nil
}

func (tx *transaction) putPairs(ctx context.Context, teams []store.TeamPairs) error {
	if len(teams) == 0 {
		return nil
	}
	tx.pairParts++
	return tx.send(ctx, store.PutPairs(teams, tx.pairParts))
}

func (tx *transaction) replacePairs(team store.TeamPairs) { tx.replaced = append(tx.replaced, team) }

// checkServer fails if a trigger has written roles too, or a dump has begun to load. From
// here on, the transaction's locks keep a load from replacing the tables that it has written.
func (tx *transaction) checkServer(ctx context.Context, memory *restore.Memory) error {
	if err := tx.checkWrites(ctx); err != nil {
		return err
	}
	load := restore.Check{Memory: memory}
	if err := tx.send(ctx, load.Queries()...); err != nil {
		return err
	}
	return load.Err(tx.reader(ctx))
}

// commit ends the transaction with some queries, the pairs that were replaced and, if a rule has changed, the policy version.
func (tx *transaction) commit(ctx context.Context, queries ...store.Query) error {
	keys := map[int64][]string{}
	for _, team := range tx.replaced {
		keys[team.ClearUpID] = append(keys[team.ClearUpID], team.Key)
	}
	for id, all := range keys {
		for some := range slices.Chunk(all, rolesPerStatement) {
			queries = append(queries, store.DropPairsOfTeams(id, some))
		}
	}
	for teams := range slices.Chunk(slices.DeleteFunc(tx.replaced, func(team store.TeamPairs) bool { return len(team.Pairs) == 0 }), survey.PageSize) {
		queries = append(queries, store.PutPairs(teams, 0))
	}
	if tx.changedRules {
		queries = append(queries, store.BumpPolicyVersion(randomUUID()))
	}
	return tx.session.Commit(ctx, queries...)
}

// randomUUID has no dashes, which MySQL's column has no room for.
func randomUUID() string {
	var id [16]byte
	_, _ = rand.Read(id[:])   // it never fails
	id[6] = id[6]&0x0f | 0x40 // version 4
	id[8] = id[8]&0x3f | 0x80 // the standard variant
	return hex.EncodeToString(id[:])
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
	// ofKnownUsers is those whose user has another row in a role table, which the transaction checks before it commits.
	ofKnownUsers []roles.Row
	ofOtherUsers []roles.Row
}

func (r legacyRows) queries(query func(rows []roles.Row, skipUserCheck bool) store.Query) (queries []store.Query) {
	if len(r.ofKnownUsers) > 0 {
		queries = append(queries, query(r.ofKnownUsers, true))
	}
	if len(r.ofOtherUsers) > 0 {
		queries = append(queries, query(r.ofOtherUsers, false))
	}
	return queries
}
