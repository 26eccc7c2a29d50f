package survey

import (
	"cmp"
	"slices"
	"strings"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// PageSize is about how many roles are read, judged and written at a time.
const PageSize = 2500

// pageGrowth is how much larger each page is than the last, up to PageSize, so that a small org too is written while it is being read.
const pageGrowth = 250

// Page is some keys whose teams are read together.
type Page struct {
	keys []string
	// keysWithRules spares casbin_rule the others: before setup, it has no index to find a key by.
	keysWithRules []string
	// rowCount and ruleCount are as the inventory found them.
	rowCount, ruleCount int32
	isOfFewCourses      bool

	isFetched bool
	rows      []roles.Row
	rules     []roles.Rule
}

// paginate divides sorted keys into pages. Spellings of one key share a page, and every key
// comes after its org's org-wide key, which puts CCX, library and old-style keys last.
func paginate(keys []Key, order keyOrder, wanted, mayHaveRules func(*Key) bool) (pages []*Page) {
	var page *Page
	size := 0
	for key := range courseKeysFirst(keys) {
		if !wanted(key) {
			continue
		}
		isFull := size >= min(pageGrowth*len(pages), PageSize)
		if page == nil || isFull && order.compareLoosely(key.Name, page.keys[len(page.keys)-1]) != 0 {
			page = &Page{}
			pages = append(pages, page)
			size = 0
		}
		page.add(key, mayHaveRules(key))
		size += max(int(key.Legacy.All+key.Authz.All), 2) // an empty team costs something too
	}
	return pages
}

func courseKeysFirst(keys []Key) func(yield func(*Key) bool) {
	return func(yield func(*Key) bool) {
		for _, ofCourses := range []bool{true, false} {
			for i := range keys {
				if strings.HasPrefix(keys[i].Name, scope.CoursePrefix) == ofCourses && !yield(&keys[i]) {
					return
				}
			}
		}
	}
}

func (p *Page) add(key *Key, mayHaveRules bool) {
	allHaveRules := len(p.keysWithRules) == len(p.keys)
	p.keys = append(p.keys, key.Name)
	p.rowCount += key.Legacy.All
	p.ruleCount += key.Authz.All
	switch {
	case mayHaveRules && allHaveRules:
		p.keysWithRules = slices.Clip(p.keys) // one copy less of a large site's keys
	case mayHaveRules:
		p.keysWithRules = append(p.keysWithRules, key.Name)
	}
}

// queries fill the page with its rows and rules.
func (p *Page) queries() []store.Query {
	p.isFetched = true
	p.rows = make([]roles.Row, 0, p.rowCount)
	p.rules = make([]roles.Rule, 0, p.ruleCount)
	queries := []store.Query{store.ReadRows(p.keys, p.isOfFewCourses, store.AppendTo(&p.rows))}
	if len(p.keysWithRules) > 0 {
		queries = append(queries, store.ReadRules(p.keysWithRules, store.AppendTo(&p.rules)))
	}
	return queries
}

// fetch reads a page's teams, with all that they are judged by.
func (inv *Inventory) fetch(read Read, page *Page) (fetched, error) {
	if !page.isFetched {
		if err := read(page.queries()...); err != nil {
			return fetched{}, err
		}
	}
	teams, allRows := page.takeTeams()
	resolutions, err := inv.resolve(read, teams)
	if err != nil {
		return fetched{}, err
	}
	for i := range teams {
		teams[i] = resolutions[i].Team
	}
	return fetched{teams, resolutions, allRows}, inv.markStale(read, teams)
}

// fetched is a page's teams as their clear-ups will leave them, and the legacy rows of every spelling of their keys.
type fetched struct {
	teams       []roles.Team
	resolutions []roles.Resolution
	allRows     []roles.Row
}

// takeTeams empties a fetched page. It returns a team for each key, with its roles by id, and the legacy rows of every spelling.
func (p *Page) takeTeams() (teams []roles.Team, allRows []roles.Row) {
	teams = make([]roles.Team, len(p.keys))
	byKey := make(map[string]*roles.Team, len(p.keys))
	for i, key := range p.keys {
		teams[i].Key = key
		byKey[key] = &teams[i]
	}
	for _, row := range p.rows {
		if team := byKey[row.Key()]; team != nil {
			team.Rows = append(team.Rows, row)
		}
	}
	for _, rule := range p.rules {
		if team := byKey[rule.Key()]; team != nil {
			team.Rules = append(team.Rules, rule)
		}
	}
	for _, team := range teams {
		slices.SortFunc(team.Rows, compareRows)
		slices.SortFunc(team.Rules, compareRules)
	}
	allRows = p.rows
	p.isFetched = false
	p.rows = nil
	p.rules = nil
	return teams, allRows
}

func compareRows(a, b roles.Row) int   { return cmp.Compare(a.ID, b.ID) }
func compareRules(a, b roles.Rule) int { return cmp.Compare(a.ID, b.ID) }

// Team is a team that has been read, with what is known of it. Its Flag is as it was read.
type Team struct {
	roles.TeamInContext
	// Position says which of the area's scopes governs it.
	Position int
	// Pairs has what its moves under way will delete. That is not among Rows and Rules.
	Pairs roles.Resolution
	// LegacyKeys is shared by the teams of a page.
	LegacyKeys *roles.LegacyKeys
}

// Verdicts is what a run at some level makes of the team's roles. Keys that openedx-authz cannot hold get none.
func (t Team) Verdicts(level scope.Type, d transition.Direction) []roles.Move {
	if t.Scope().Unsupported() {
		return nil
	}
	return t.LegacyKeys.Judge(t.Team, d, t.Flag.IsSpared(level, d))
}

// UntilClearUp returns the team with the revoked roles that a clear-up has yet to delete, as stale ones: they still give access.
func (t Team) UntilClearUp() roles.TeamInContext {
	s := t.TeamInContext
	for _, row := range t.Pairs.Revoked.Rows {
		row.IsStale = true
		s.Rows = append(slices.Clip(s.Rows), row)
	}
	for _, rule := range t.Pairs.Revoked.Rules {
		rule.IsStale = true
		s.Rules = append(slices.Clip(s.Rules), rule)
	}
	return s
}

// inside places the teams of a page that are within the area.
func (inv *Inventory) inside(page fetched) []Team {
	legacyKeys := roles.NewLegacyKeys(page.allRows, inv.collations.Legacy)
	placed := make([]Team, 0, len(page.teams))
	for i, team := range page.teams {
		if position, isInside := inv.Position(team.Key); isInside {
			placed = append(placed, Team{TeamInContext: roles.TeamInContext{Team: team, Flag: inv.Flags.Of(team.Scope())}, Position: position, Pairs: page.resolutions[i], LegacyKeys: legacyKeys})
		}
	}
	return placed
}
