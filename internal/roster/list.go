package roster

import (
	"cmp"
	"context"
	"iter"
	"strings"
	"unique"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/spool"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
)

// Question says whose roles to list. Zero fields select all.
type Question struct {
	Within   scope.Scope
	Username string
}

// List is the answer, from one snapshot. It is by key, with each wide key before the narrower ones, and then by name and role.
type List struct {
	Question
	// Person is set if the question names one.
	Person *Person
	// Count counts the lines, and Denied those that Studio does not always honour.
	Count, Denied int64
	IsPartial     bool

	collations scope.Collations
	// org is that of the question's scope, as the org-wide roles that count there spell it.
	org string
	// wider is the roles from outside the question's scope that count within it.
	wider []Line
	pages spool.Spool[[]Line]
	// exceptions has positions in exceptedKeys.
	exceptions   map[identity][]int32
	exceptedKeys []string
}

// Read lists roles. Progress hears of each page.
func Read(ctx context.Context, db store.Store, q Question, progress func(done, total int)) (*List, error) {
	l := &List{Question: q, collations: db.Collations(), org: q.Within.Org(), exceptions: map[identity][]int32{}}
	if q.Username != "" {
		return l, l.readPerson(ctx, db)
	}
	return l, survey.Open(ctx, db, []scope.Scope{q.Within}, func(snapshot *survey.Snapshot) error {
		return l.read(snapshot, func(string) bool { return true }, progress)
	})
}

func (l *List) read(snapshot *survey.Snapshot, isWanted func(key string) bool, progress func(done, total int)) error {
	site := snapshot.Site()
	wider := site.Holders(site.SiteWide.Team, snapshot.Partial)
	misspelled, err := snapshot.Misspelled()
	if err != nil {
		return err
	}
	total, pages := snapshot.Teams(isWanted)
	done, isPlaced := 0, false
	var page []Line
	for teams, err := range pages {
		if err != nil {
			return err
		}
		page = page[:0]
		for _, team := range teams {
			inContext := team.UntilClearUp()
			course, isMisspelled := misspelled[team.Key]
			switch isWithin := l.collations.Fold(team.Scope()) == l.collations.Fold(l.Within); {
			case isWithin && (!isPlaced || !isMisspelled):
				wider, isPlaced = inContext.WideHolders(snapshot.Partial), true
				l.org = cmp.Or(scope.OfKey(team.OrgWide.Key).Org(), team.Scope().Org())
			case !isWithin && !isMisspelled:
				l.addExceptions(inContext)
			}
			if inContext.Key == scope.SiteWideKey {
				inContext.Rules = nil // they are among the wider ones
			}
			holders := inContext.OwnHolders(snapshot.Partial)
			if isMisspelled {
				holders = roles.Misspelled(holders, course)
			}
			page = l.appendLines(page, holders)
		}
		if len(page) > 0 {
			l.pages.Add(page)
		}
		done++
		progress(done, total)
	}
	l.wider = l.appendLines(l.wider, wider)
	return nil
}

func (l *List) isAskedAbout(user roles.User) bool { return l.Person == nil || user.ID == l.Person.ID }

func (l *List) appendLines(lines []Line, holders []roles.Holder) []Line {
	for _, h := range holders {
		if !l.isAskedAbout(h.User) {
			continue
		}
		lines = append(lines, lineOf(h))
		l.Count++
		if h.Studio != roles.Yes {
			l.Denied++
			l.IsPartial = l.IsPartial || h.Studio == roles.Sometimes
		}
	}
	return lines
}

func (l *List) addExceptions(inContext roles.TeamInContext) {
	position := int32(len(l.exceptedKeys))
	for _, h := range inContext.Exceptions() {
		if l.isAskedAbout(h.User) {
			id := lineOf(h).identity()
			l.exceptions[id] = append(l.exceptions[id], position)
			l.exceptedKeys = append(l.exceptedKeys[:position], inContext.Key)
		}
	}
}

// HasExceptions reports whether any line has an ExceptIn.
func (l *List) HasExceptions() bool { return len(l.exceptions) > 0 }

// allPages unpacks the next page on another goroutine while the caller handles this one.
func (l *List) allPages() iter.Seq[[]Line] {
	return func(yield func([]Line) bool) {
		if len(l.wider) > 0 && !yield(l.withExceptions(l.wider)) {
			return
		}
		unpack, stop := iter.Pull(l.pages.All())
		defer stop()
		next := func(struct{}) ([]Line, error) {
			page, _ := unpack()
			return l.withExceptions(page), nil
		}
		for page := range survey.Prefetch(make([]struct{}, l.pages.Len), next) {
			if !yield(page) {
				return
			}
		}
	}
}

// Lines gives the list back.
func (l *List) Lines() iter.Seq[Line] { return linesOf(l.allPages()) }

func linesOf(pages iter.Seq[[]Line]) iter.Seq[Line] {
	return func(yield func(Line) bool) {
		for page := range pages {
			for _, line := range page {
				if !yield(line) {
					return
				}
			}
		}
	}
}

func (l *List) withExceptions(page []Line) []Line {
	for i, line := range page {
		if !line.isWide() {
			continue
		}
		var keys []string
		for _, position := range l.exceptions[line.identity()] {
			keys = append(keys, l.exceptedKeys[position])
		}
		page[i].ExceptIn = shared(strings.Join(keys, " "))
	}
	return page
}

// shared keeps one copy of equal lists.
func shared(keys string) Keys { return Keys(unique.Make(keys).Value()) }

// covers reports a key that is within the question's scope, or whose roles count there.
func (l *List) covers(key string) bool {
	target := scope.OfKey(key)
	return l.Within.Type == "" || key == scope.SiteWideKey && !l.Within.Unsupported() ||
		l.collations.Covers(l.Within, target) || key == scope.OrgWideKey(l.org)
}
