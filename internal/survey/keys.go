package survey

import (
	"context"
	"fmt"
	"strings"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// RequireKnown fails for a scope that the site mentions nowhere, or only in another letter case.
func RequireKnown(ctx context.Context, db store.Store, s scope.Scope) error {
	known, hint, err := lookUp(ctx, db, s)
	if err != nil || known {
		return err
	}
	if hint != "" {
		return fmt.Errorf("%s matches nothing: %s", s, hint)
	}
	var flag transition.Flag
	if err := store.Do(ctx, db, store.Short, store.ReadFlag(s, &flag)); err != nil || flag.Own(s.Type).Exists() {
		return err
	}
	return fmt.Errorf("%s matches nothing: no course, role or override has that key; check its spelling and the database", s)
}

// IsKnown reports whether any course or role has the scope's key.
func IsKnown(ctx context.Context, db store.Store, s scope.Scope) (bool, error) {
	known, _, err := lookUp(ctx, db, s)
	return known, err
}

// CaseHint suggests the key that a scope with no course or role may have been meant for.
func CaseHint(ctx context.Context, db store.Store, s scope.Scope) string {
	if _, hint, _ := lookUp(ctx, db, s); hint != "" { // a hint is not worth an error
		return fmt.Sprintf("No course or role has the key %q: %s", s.Key, hint)
	}
	return ""
}

func lookUp(ctx context.Context, db store.Store, s scope.Scope) (known bool, hint string, err error) {
	if err := store.Do(ctx, db, store.Short, store.ReadIsKnown(s, &known)); err != nil || known {
		return known, "", err
	}
	prefix := s.Key
	if s.Type == scope.Org {
		prefix = scope.CoursePrefix + s.Key + "+"
	}
	var keys []string
	err = store.Do(ctx, db, store.Report, store.ReadLookalikes(prefix, &keys))
	for _, key := range keys {
		if s.Type == scope.Org {
			key = scope.OfCourse(key).Org()
		}
		if db.Collations().Covers(s, scope.Scope{Type: s.Type, Key: key}) {
			return true, "", err
		} else if strings.EqualFold(key, s.Key) {
			hint = fmt.Sprintf("keys are case-sensitive; did you mean %q?", key)
		}
	}
	return false, hint, err
}
