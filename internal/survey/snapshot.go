package survey

import (
	"context"
	"fmt"
	"iter"
	"slices"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// Snapshot is an area's inventory, and a transaction in which its teams are as they were counted.
type Snapshot struct {
	*comparison
	Moment
}

// Moment is a transaction that sees the whole site as it was at one time.
type Moment struct {
	Read  Read
	Shape store.Shape
	// Partial lists the ways, if any, in which the global flag is on for some requests only.
	Partial []string

	comparesBy scope.Collations
}

// AtOneMoment lends a Moment.
func AtOneMoment(ctx context.Context, db store.Store, use func(Moment) error) error {
	partial, _, err := PartialFlag(ctx, db)
	if err != nil {
		return fmt.Errorf("read the global flag: %w", err)
	}
	err = store.WithLiveSession(ctx, db, func(session store.Session) error {
		m := Moment{Partial: partial, comparesBy: db.Collations(), Read: func(queries ...store.Query) error { return session.Continue(ctx, queries...) }}
		if err := session.Begin(ctx, store.Limits{Timeout: store.Report.Timeout, Snapshot: true}, store.ReadShape(&m.Shape)); err != nil {
			return err
		}
		return use(m)
	})
	if err != nil {
		return fmt.Errorf("compare roles with the flag: %w", err)
	}
	return nil
}

// Snapshot takes the inventory of some scopes, which are as for NewArea.
func (m Moment) Snapshot(scopes ...scope.Scope) (*Snapshot, error) {
	c, err := compare(m.Read, NewArea(m.comparesBy, scopes...), m.Shape)
	return &Snapshot{c, m}, err
}

// Open lends a snapshot of some scopes.
func Open(ctx context.Context, db store.Store, scopes []scope.Scope, use func(*Snapshot) error) error {
	return AtOneMoment(ctx, db, func(m Moment) error {
		snapshot, err := m.Snapshot(scopes...)
		if err != nil {
			return err
		}
		return use(snapshot)
	})
}

// Teams reads those that are wanted, a page at a time. It also reads every key under which a wide role may count differently than around it.
// It is the snapshot's last use.
func (s *Snapshot) Teams(isWanted func(key string) bool) (pages int, teams iter.Seq2[[]Team, error]) {
	s.addOverridden(s.Flags)
	all := s.pages(func(key *Key) bool {
		target := scope.OfKey(key.Name)
		flag := s.Flags.Of(target)
		return isWanted(key.Name) || target.Type == scope.Org || s.hasWideRoles(target) && (flag.IsOn() != flag.OfOrg().IsOn() || target.Unsupported())
	})
	s.Keys = nil // a large site's take much memory
	return len(all), s.readPages(all)
}

// Misspelled returns the keys with roles that differ from a course's own key only in letter case, and that course for each.
func (s *Snapshot) Misspelled() (map[string]string, error) {
	order, misspelled := keyOrderOf(s.collations), map[string]string{}
	if !order.ignoresCase || len(s.Keys) == 0 {
		return nil, nil
	}
	note := func(course string) {
		at, _ := slices.BinarySearchFunc(s.Keys, course, func(key Key, name string) int { return order.compareLoosely(key.Name, name) })
		for ; at < len(s.Keys) && order.compareLoosely(s.Keys[at].Name, course) == 0; at++ {
			if key := s.Keys[at]; key.Name != course && key.Legacy.All+key.Authz.All > 0 {
				misspelled[key.Name] = course
			}
		}
	}
	if len(s.Keys) > PageSize {
		return misspelled, s.Read(store.ReadCourses(note))
	}
	var names []string
	for _, key := range s.Keys {
		names = append(names, key.Name)
	}
	return misspelled, s.Read(store.ReadCoursesAmong(names, note))
}

// Site returns what the site-wide roles give where nothing else decides.
func (s *Snapshot) Site() roles.TeamInContext {
	return roles.SiteInContext(s.siteWide, s.Policy, s.Flags.Global)
}

// Touched reads, after a Walk, the teams that are out of order or that some runs may change, a page at a time. After is the flags as they will leave them.
// SourceOf returns the system that they empty of a scope's roles, or "" if none meets it.
func (s *Snapshot) Touched(after *transition.Flags, sourceOf func(scope.Scope) roles.System) (pages int, teams iter.Seq2[[]Team, error]) {
	s.addOverridden(after)
	all := s.pages(func(key *Key) bool { return s.isMet(key, after, sourceOf) })
	return len(all), s.readPages(all)
}

func (s *Snapshot) isMet(key *Key, after *transition.Flags, sourceOf func(scope.Scope) roles.System) bool {
	source := sourceOf(scope.OfKey(key.Name))
	return !s.isInOrder(key, s.Flags) || source != "" && s.isTouched(key, source, after, len(s.Partial) > 0)
}

// AreSpellings reports whether the legacy table takes two keys for one. Such teams are neighbours on one page.
func (s *Snapshot) AreSpellings(a, b string) bool {
	return keyOrderOf(s.collations).compareLoosely(a, b) == 0
}

// readPages has the server find the next page while this one is judged.
func (s *Snapshot) readPages(pages []*Page) iter.Seq2[[]Team, error] {
	return func(yield func([]Team, error) bool) {
		for org := range s.orgWide {
			s.orgWide[org] = nil
		}
		for page, err := range Prefetch(pages, func(page *Page) (fetched, error) { return s.fetch(s.Read, page) }) {
			if !yield(s.teams(page), err) {
				return
			}
		}
	}
}
