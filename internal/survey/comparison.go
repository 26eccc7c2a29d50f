package survey

import (
	"slices"
	"strings"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// comparison is an inventory of both systems, with all else that drift and access gaps depend on. Runs and reports share it.
type comparison struct {
	Inventory
	Policy roles.Policy
	// orgWide has an entry, by folded org, for each org with org-wide roles: their teams, once read.
	orgWide  map[string][]roles.WideTeam
	siteWide roles.WideTeam
	// onlyPage is set for courses, which are small enough to be counted by reading them.
	onlyPage *Page
}

// compare takes the inventory.
func compare(read Read, area Area, shape store.Shape) (*comparison, error) {
	c := &comparison{
		Inventory: Inventory{Area: area, Flags: transition.NewFlags(area.collations), shape: shape},
		Policy:    roles.Policy{}, orgWide: map[string][]roles.WideTeam{},
	}
	count := c.countOrgs
	if area.isFewCourses {
		count = c.countCourses
	}
	siteWide := &Page{keys: []string{scope.SiteWideKey}}
	counter, err := count(func(counting ...store.Query) error {
		// The policy comes first, since each role is compared with it as it is counted.
		return read(slices.Concat([]store.Query{store.ReadPolicy(c.Policy), store.ReadRules(siteWide.keys, store.AppendTo(&siteWide.rules))}, counting, area.ReadFlags(c.Flags))...)
	})
	if err != nil {
		return nil, err
	}
	teams, _ := siteWide.takeTeams()
	c.siteWide = roles.NewWideTeam(teams[0])
	c.Keys = counter.sorted(keyOrderOf(area.collations))
	for _, key := range c.Keys {
		if org := scope.OfKey(key.Name); org.Type == scope.Org {
			c.orgWide[c.collations.Org.Fold(org.Key)] = nil
		}
	}
	return c, c.findPairs(read)
}

func (c *comparison) countInto(counter *counter) func(roles.StoredRole) {
	return func(h roles.StoredRole) {
		key := counter.add(h)
		key.isOdd = key.isOdd || c.Policy.Lacks(h.AuthzRole())
		key.hasLimitedStaff = key.hasLimitedStaff || h.IsLimitedStaff()
		if !h.HasEquivalent() && c.Contains(key.Name) && strings.HasPrefix(key.Name, scope.CoursePrefix) {
			c.WithoutEquivalent++
		}
	}
}

func (c *comparison) readBothSystems(counter *counter) []store.Query {
	count := c.countInto(counter)
	if c.isSite {
		return []store.Query{store.CountStoredRoles(roles.Legacy, count), store.CountStoredRoles(roles.Authz, count)}
	}
	return slices.Concat(c.readBare(roles.Legacy, count), c.readBare(roles.Authz, count))
}

// countOrgs also lists the courses that have no role but a flag of their own, or one that cannot serve them: an org-wide role can lose those too.
func (c *comparison) countOrgs(read Read) (*counter, error) {
	counter := newCounter(c.bearsOn)
	var courses []string
	readCourses := c.forEachOrgByKey(func(org string) store.Query { return store.ReadUnsupportedCourses(org, store.AppendTo(&courses)) })
	if err := read(append(c.readBothSystems(counter), readCourses...)...); err != nil {
		return nil, err
	}
	counter.addEmpty(slices.Concat(c.namedCourses(), courses, overriddenCourses(c.Flags)), c.collations.Course)
	return counter, nil
}

func (c *comparison) countCourses(read Read) (*counter, error) {
	counter := newCounter(c.bearsOn)
	var err error
	if keys := c.courseKeys(); keys != nil {
		err = c.countByReading(read, append(keys, scope.OrgWideKey(c.scopes[0].Org())), counter)
	} else {
		err = read(c.readBothSystems(counter)...)
	}
	counter.addEmpty(c.namedCourses(), c.collations.Course)
	return counter, err
}

func (c *comparison) countByReading(read Read, keys []string, counter *counter) error {
	c.onlyPage = &Page{keys: keys, keysWithRules: keys, isOfFewCourses: true}
	if err := read(c.onlyPage.queries()...); err != nil {
		return err
	}
	count := c.countInto(counter)
	for _, row := range c.onlyPage.rows {
		count(row.Stored())
	}
	for _, rule := range c.onlyPage.rules {
		count(rule.Stored())
	}
	return nil
}

func overriddenCourses(flags *transition.Flags) (keys []string) {
	for override := range flags.InForce() {
		if override.Scope.Type == scope.Course && override.Setting != transition.Inherit {
			keys = append(keys, override.Scope.Key)
		}
	}
	return keys
}

// addOverridden adds the keys that have no role but a flag of their own, where wider roles count.
func (c *comparison) addOverridden(flags *transition.Flags) {
	keys := overriddenCourses(flags)
	for override := range flags.InForce() {
		if override.Scope.Type == scope.Org && !c.siteWide.IsEmpty() {
			keys = append(keys, scope.OrgWideKey(override.Scope.Key))
		}
	}
	counter := newCounter(c.Contains)
	counter.keys = slices.Clip(c.Keys)
	counter.addEmpty(keys, c.collations.Course)
	c.Keys = counter.sorted(keyOrderOf(c.collations))
}

// hasWideRoles reports whether any org-wide or site-wide role bears on a scope.
func (c *comparison) hasWideRoles(target scope.Scope) bool {
	_, hasOrgWideRoles := c.orgWide[c.collations.Org.Fold(target.Org())]
	return hasOrgWideRoles || !c.siteWide.IsEmpty() && !target.Unsupported()
}

// pages divides up the keys that are wanted.
func (c *comparison) pages(wanted func(*Key) bool) []*Page {
	if c.onlyPage == nil {
		return paginate(c.Keys, keyOrderOf(c.collations), wanted, func(key *Key) bool { return key.Authz.All > 0 })
	}
	c.onlyPage.keys = nil // from here on, the keys as they are spelled in the tables
	for _, key := range c.Keys {
		c.onlyPage.keys = append(c.onlyPage.keys, key.Name)
	}
	return []*Page{c.onlyPage}
}

// teams completes a fetched page. Pages must come in order, so that each org's org-wide team is known before its courses.
func (c *comparison) teams(page fetched) []Team {
	for _, team := range page.teams {
		if org := team.Scope(); org.Type == scope.Org {
			folded := c.collations.Org.Fold(org.Key)
			c.orgWide[folded] = append(c.orgWide[folded], roles.NewWideTeam(team))
		}
	}
	return c.complete(page)
}

// complete places a page's teams, and adds what else their access depends on.
func (c *comparison) complete(page fetched) []Team {
	teams := c.inside(page)
	for i, team := range teams {
		teams[i].Policy = c.Policy
		teams[i].SiteWide = c.siteWide
		teams[i].OrgWide = c.orgWideOf(team.Team)
	}
	return teams
}

func (c *comparison) orgWideOf(team roles.Team) (found roles.WideTeam) {
	target := team.Scope()
	// A team with no role has only its override's spelling to go by.
	takesAnySpelling := team.IsEmpty()
	for _, orgWide := range c.orgWide[c.collations.Org.Fold(target.Org())] {
		if target.Type == scope.Course && (orgWide.Scope().Key == target.Org() || takesAnySpelling && found.Key == "") {
			found = orgWide
		}
	}
	return found
}
