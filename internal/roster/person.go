package roster

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
)

// Person is the account that a question names.
type Person struct {
	ID            int64  `json:"id"`
	Username      string `json:"username"`
	IsActive      bool   `json:"is_active"`
	IsGlobalStaff bool   `json:"is_staff"`
	IsSuperuser   bool   `json:"is_superuser"`
	// Revocations is oldest first.
	Revocations []Revocation `json:"revocations"`
}

// Revocation is a role that the site's records show to have been taken away, and not given back.
type Revocation struct {
	Scope  string       `json:"scope"`
	Role   string       `json:"role"`
	System roles.System `json:"system"`
	At     time.Time    `json:"at"`
}

// mostOrgs is how many of a person's orgs are read one by one. For more, one reading of the site is quicker.
const mostOrgs = 20

func (l *List) readPerson(ctx context.Context, db store.Store) error {
	var user roles.User
	if err := store.Do(ctx, db, store.Short, store.ReadUser(l.Username, &user)); err != nil {
		return err
	}
	if user.ID == 0 {
		return fmt.Errorf("no user is named %q: give --user an Open edX username as it is spelled there, not an email address", l.Username)
	}
	l.Person = &Person{ID: user.ID, Username: user.Name, IsActive: !user.Is(roles.Inactive), IsGlobalStaff: user.Is(roles.GlobalStaff), IsSuperuser: user.Is(roles.Superuser)}
	return survey.AtOneMoment(ctx, db, func(m survey.Moment) error {
		keys := map[string]bool{}
		if err := m.Read(store.ReadKeysOfUser(user, func(key string) { keys[key] = true })); err != nil {
			return err
		}
		for _, area := range l.areasWith(slices.Sorted(maps.Keys(keys))) {
			snapshot, err := m.Snapshot(area...)
			if err != nil {
				return err
			}
			if err := l.read(snapshot, func(key string) bool { return keys[key] || l.Within.Type == scope.Course }, func(int, int) {}); err != nil {
				return err
			}
		}
		return l.readRevocations(m, user)
	})
}

// areasWith returns the least that must be read to know what the roles under some keys give.
func (l *List) areasWith(keys []string) (areas [][]scope.Scope) {
	byOrg := map[string][]scope.Scope{}
	for _, key := range keys {
		target := scope.OfKey(key)
		org := l.collations.Org.Fold(target.Org())
		byOrg[org] = append(byOrg[org], target)
	}
	if l.Within.Type != "" || len(byOrg) > mostOrgs || byOrg[""] != nil || slices.Contains(keys, scope.SiteWideKey) {
		return [][]scope.Scope{{l.Within}}
	}
	for _, org := range slices.Sorted(maps.Keys(byOrg)) {
		area := byOrg[org]
		if at := slices.IndexFunc(area, func(s scope.Scope) bool { return s.Type == scope.Org }); at >= 0 {
			area = area[at : at+1]
		}
		areas = append(areas, area)
	}
	return areas
}

func (l *List) readRevocations(m survey.Moment, user roles.User) error {
	type event struct {
		roles.Event
		in roles.System
	}
	latest := map[identity]event{}
	note := func(key, role string, e event) {
		id := lineOf(roles.Holder{User: user, Key: key, Role: role}).identity()
		if key != "" && !e.ByMove && l.covers(key) && !e.At.Before(latest[id].At) {
			latest[id] = e
		}
	}
	var queries []store.Query
	if m.Shape.History {
		queries = append(queries, store.ReadHistoryOfUser(user, func(h roles.HistoryRow) { note(h.Row.Key(), h.Row.Role, event{h.Event, roles.Legacy}) }))
	}
	if m.Shape.Audit {
		queries = append(queries, store.ReadAuditOfUser(user, func(a roles.AuditRow) {
			note(a.Key(), cmp.Or(roles.Equivalent(roles.Authz, a.Role()), a.Role()), event{a.Event, roles.Authz})
		}))
	}
	if len(queries) > 0 {
		if err := m.Read(queries...); err != nil {
			return err
		}
	}
	// The deletion of a role that the person still rightly holds was a move, or the tidying of a copy.
	for line := range l.Lines() {
		if line.Reason != roles.StaleRole {
			delete(latest, line.identity())
		}
	}
	l.Person.Revocations = []Revocation{}
	for id, e := range latest {
		if e.Deleted {
			l.Person.Revocations = append(l.Person.Revocations, Revocation{Scope: id.scope, Role: id.role, System: e.in, At: e.At.UTC()})
		}
	}
	slices.SortFunc(l.Person.Revocations, func(a, b Revocation) int {
		return cmp.Or(a.At.Compare(b.At), cmp.Compare(a.Scope, b.Scope), cmp.Compare(a.Role, b.Role))
	})
	return nil
}
