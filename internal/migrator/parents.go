package migrator

import (
	"context"
	"fmt"
	"slices"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
)

const (
	// subjectsPerTransaction bounds how long other runs wait for the subjects lock.
	subjectsPerTransaction = 500
	// scopeTries bounds the clashes with grants that create the same scopes. A clash costs one page's scopes, and none of the moves.
	scopeTries = 10
)

// parentWriter finds or creates what an extension points to: a user's subject and a course's scope. Each write commits by itself.
type parentWriter struct {
	session    store.Session
	shape      store.Shape
	collations scope.Collations
}

// ensureSubjects returns the subject of each user whose role arrives. It takes turns with other runs, since no constraint stops a second subject for one user.
func (w parentWriter) ensureSubjects(ctx context.Context, verdicts []roles.Move) (map[int64]int64, error) {
	subjects := map[int64]int64{}
	var lacking []int64
	for _, v := range verdicts {
		user := v.Row.User.ID
		if _, seen := subjects[user]; seen || !v.Arrives() {
			continue
		}
		subjects[user] = v.Row.SubjectID
		if v.Row.SubjectID == 0 {
			lacking = append(lacking, user)
		}
	}
	for users := range slices.Chunk(lacking, subjectsPerTransaction) {
		if err := w.commit(ctx, store.TakeLockUntilCommit(store.Lock{Purpose: "subjects"}), store.CreateSubjects(users, subjects)); err != nil {
			return nil, err
		}
	}
	if slices.ContainsFunc(lacking, func(user int64) bool { return subjects[user] == 0 }) {
		return nil, fmt.Errorf("a user was deleted %w", errMeanwhile)
	}
	return subjects, nil
}

// ensureScopes returns the scope of each course. On a site without external keys, a course with no overview gets none.
func (w parentWriter) ensureScopes(ctx context.Context, courses []string) (scopes map[string]int64, err error) {
	if len(courses) == 0 {
		return nil, nil
	}
	for range scopeTries {
		scopes, err = w.tryScopes(ctx, courses)
		if store.Classify(err).Kind != store.Conflict {
			break
		}
	}
	return scopes, err
}

func (w parentWriter) tryScopes(ctx context.Context, courses []string) (map[string]int64, error) {
	byOverview := newScopeIndex(w.collations.Overview)
	byKey := newScopeIndex(w.collations.ExternalKey)
	var reads []store.Query
	if w.shape.OverviewLink {
		reads = append(reads, store.ReadScopesByOverview(courses, byOverview.put))
	}
	if w.shape.ExternalKey {
		reads = append(reads, store.ReadScopesByKey(courses, byKey.put))
	}
	if err := w.session.Do(ctx, store.Short, reads...); err != nil {
		return nil, err
	}
	if writes := w.scopeWrites(courses, byOverview, byKey); len(writes) > 0 {
		if err := w.commit(ctx, writes...); err != nil {
			return nil, err
		}
	}
	scopes := map[string]int64{}
	for _, course := range courses {
		id := byOverview.get(course).ID
		if id == 0 {
			id = byKey.get(course).ID
		}
		if id == 0 && w.shape.ExternalKey {
			return nil, fmt.Errorf("%w: the scope of %q was not stored", store.ErrUnbalanced, course)
		}
		scopes[course] = id
	}
	return scopes, nil
}

// scopeWrites completes each scope that only its overview or only its key finds, and creates those
// that are missing. It marks each in the indexes at once, so that a course's other spellings cause no second write.
func (w parentWriter) scopeWrites(courses []string, byOverview, byKey scopeIndex) (writes []store.Query) {
	var missing []string
	for _, course := range courses {
		ofOverview := byOverview.get(course)
		ofKey := byKey.get(course)
		hasUnlinkedOverview := ofOverview.Key != "" && ofOverview.ID == 0
		isKeyFree := w.shape.ExternalKey && ofKey.Key == ""
		switch {
		case ofOverview.ID != 0 && isKeyFree:
			byKey.put(ofOverview)
			writes = append(writes, store.NameScope(ofOverview))
		case hasUnlinkedOverview && ofKey.ID != 0:
			writes = append(writes, store.LinkScope(store.CourseScope{Key: ofOverview.Key, ID: ofKey.ID}))
		case isKeyFree:
			byKey.put(store.CourseScope{Key: course})
			missing = append(missing, course)
		case hasUnlinkedOverview && !w.shape.ExternalKey:
			byOverview.forget(course)
			writes = append(writes, store.CreateUnnamedScope(ofOverview.Key, byOverview.put))
		}
	}
	if len(missing) > 0 {
		writes = append(writes, store.CreateScopes(w.shape, missing, byKey.put))
	}
	return writes
}

// commit checks the server's count of writes, since a trigger on these tables could act on the roles too.
func (w parentWriter) commit(ctx context.Context, writes ...store.Query) error {
	if !w.shape.HasTriggers {
		return w.session.Do(ctx, store.ShortVolatile, writes...)
	}
	var before, after store.Writes
	queries := slices.Concat([]store.Query{store.BeginMoves(), store.ReadWrites(&before)}, writes, []store.Query{store.ReadWrites(&after)})
	err := w.session.Begin(ctx, store.ShortVolatile, queries...)
	if err == nil {
		// Any update is taken as meant: a server may count those of the scopes, and of its temporary tables.
		err = balanceWrites(before, after, store.Writes{Updated: after.Updated - before.Updated})
	}
	if err != nil {
		_ = w.session.Rollback(context.WithoutCancel(ctx)) // the next use reports a lost connection
		return err
	}
	return w.session.Commit(ctx)
}

// scopeIndex finds a scope as one column compares its keys.
type scopeIndex struct {
	column *scope.Collation
	found  map[string]store.CourseScope
}

func newScopeIndex(column *scope.Collation) scopeIndex {
	return scopeIndex{column, map[string]store.CourseScope{}}
}

func (x scopeIndex) put(c store.CourseScope)          { x.found[x.column.Fold(c.Key)] = c }
func (x scopeIndex) get(key string) store.CourseScope { return x.found[x.column.Fold(key)] }
func (x scopeIndex) forget(key string)                { delete(x.found, x.column.Fold(key)) }
