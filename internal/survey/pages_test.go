package survey

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

func randomKeys(random *rand.Rand, order keyOrder) []Key {
	counter := newCounter(func(string) bool { return true })
	for range random.IntN(200) {
		org := []string{"Acme", "ACME", "Acme2", "Birch"}[random.IntN(4)]
		form := []string{"course-v1:ORG+CN+1", "course-v1:ORG+cN+1", "ccx-v1:ORG+CN+1+ccx@1", "ORG/CN/1", "course-v1:ORG+*"}[random.IntN(5)]
		key := counter.key(strings.NewReplacer("ORG", org, "N", fmt.Sprint(random.IntN(30))).Replace(form))
		key.Legacy.All = int32(random.IntN(3) * random.IntN(400))
		key.Authz.All = int32(random.IntN(2) * random.IntN(50))
	}
	return counter.sorted(order)
}

func TestPagesHoldEachWantedKeyOnceAndWhole(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		order := keyOrder{ignoresCase: seed%2 == 0}
		keys := randomKeys(random, order)
		isWanted := func(key *Key) bool { return key.Legacy.All%3 != 1 }
		hasRules := func(key *Key) bool { return key.Authz.All > 0 }
		pages := paginate(keys, order, isWanted, hasRules)

		pageOf := map[string]int{}
		var inOrder, withRules []string
		for i, page := range pages {
			inOrder = append(inOrder, page.keys...)
			withRules = append(withRules, page.keysWithRules...)
			for _, name := range page.keys {
				pageOf[name] = i
			}
			// A page ends with the first key, in all its spellings, that fills it.
			if size := page.rowCount + page.ruleCount; size > PageSize+4*850 {
				t.Fatalf("seed %d: page %d has %d roles", seed, i, size)
			}
		}
		for _, key := range keys {
			position := slices.Index(inOrder, key.Name)
			if (position >= 0) != isWanted(&key) || slices.Contains(withRules, key.Name) != (isWanted(&key) && hasRules(&key)) || len(pageOf) != len(inOrder) {
				t.Fatalf("seed %d: %+v is at %d of %v", seed, key, position, inOrder)
			}
			if orgWide := slices.Index(inOrder, scope.OrgWideKey(scope.OfKey(key.Name).Org())); position >= 0 && orgWide > position {
				t.Fatalf("seed %d: %s comes before its org-wide key", seed, key.Name)
			}
		}
		for i := 1; i < len(inOrder); i++ {
			if order.ignoresCase && strings.EqualFold(inOrder[i-1], inOrder[i]) && pageOf[inOrder[i-1]] != pageOf[inOrder[i]] {
				t.Fatalf("seed %d: the spellings of %s are on two pages", seed, inOrder[i])
			}
		}
	}
}

func TestPagesGrow(t *testing.T) {
	var keys []Key
	for i := range 4000 {
		keys = append(keys, Key{Name: fmt.Sprintf("course-v1:Acme+C%04d+1", i), Legacy: Count{All: 5}})
	}
	all := func(*Key) bool { return true }
	var sizes []int32
	for _, page := range paginate(keys, keyOrder{}, all, all) {
		sizes = append(sizes, page.rowCount)
	}
	if want := []int32{250, 500, 750, 1000, 1250, 1500, 1750, 2000, 2250, 2500, 2500, 2500, 1250}; !slices.Equal(sizes, want) {
		t.Errorf("the pages have %v roles", sizes)
	}
}

func TestWhichScopeGovernsAKey(t *testing.T) {
	const a, b, ccx = "course-v1:Acme+A+1", "course-v1:Birch+B+1", "ccx-v1:Acme+A+1+ccx@1"
	caseless := &scope.Collation{Weights: map[rune]string{'a': "A", 'A': "A"}}
	area := func(scopes ...scope.Scope) Area {
		return NewArea(scope.Collations{Org: caseless, Course: caseless}, scopes...)
	}
	const outside = -1
	for name, c := range map[string]struct {
		area Area
		want map[string]int
	}{
		"the site":            {area(scope.Scope{}), map[string]int{a: 0, ccx: 0, "nonsense": 0}},
		"two orgs":            {area(scope.OfOrg("Birch"), scope.OfOrg("acme")), map[string]int{a: 1, b: 0, ccx: 1, "course-v1:Acme+*": 1, "course-v1:Acme2+A+1": outside}},
		"a course":            {area(scope.OfCourse("course-v1:acme+a+1")), map[string]int{a: 0, "course-v1:Acme+*": outside, ccx: outside}},
		"an org but a course": {area(scope.OfOrg("Acme")).Without([]scope.Scope{scope.OfCourse(a)}), map[string]int{a: outside, ccx: 0}},
	} {
		for key, want := range c.want {
			if got, isInside := c.area.Position(key); isInside != (want != outside) || isInside && got != want {
				t.Errorf("%s: %s is at %d, %v", name, key, got, isInside)
			}
		}
	}
}

// A walk reads only the keys whose counts allow a finding, so the counts must never rule out one that the rules would make.
func TestAKeyThatIsPassedOverHasNoFinding(t *testing.T) {
	settings := []transition.Setting{transition.On, transition.Off, transition.Inherit}
	passedOver := 0
	for seed := range uint64(5000) {
		random := rand.New(rand.NewPCG(seed, 0))
		c := &comparison{Policy: roles.Policy{}, orgWide: map[string][]roles.Team{}}
		for _, role := range roles.PolicyRoles() {
			c.Policy[role] = random.IntN(8) > 0
		}
		team := randomTeam(random, []string{"course-v1:Acme+A+1", "library-v1:Acme+L"}[random.IntN(2)])
		if orgWide := randomTeam(random, "course-v1:Acme+*"); len(orgWide.Rows)+len(orgWide.Rules) > 0 {
			c.orgWide["Acme"] = []roles.Team{orgWide}
		}
		counter := newCounter(func(string) bool { return true })
		for _, row := range team.Rows {
			c.countInto(counter)(row.Holding())
		}
		for _, rule := range team.Rules {
			c.countInto(counter)(rule.Holding())
		}
		flag := transition.Flag{Global: random.IntN(2) == 0}.After(scope.Org, settings[random.IntN(3)]).After(scope.Course, settings[random.IntN(3)])
		if key := counter.key(team.Key); mayHaveDrift(key, flag) || c.mayHaveGap(key, flag) {
			continue
		}
		passedOver++
		drift := driftOf(Team{Team: team, Flag: flag, legacyKeys: roles.NewLegacyKeys(nil, nil)})
		if gaps := team.Gaps(c.standing(team, flag)); len(gaps)+len(drift) > 0 {
			t.Fatalf("seed %d: %+v under %+v has %+v and %+v", seed, team, flag, gaps, drift)
		}
	}
	if passedOver < 1000 {
		t.Errorf("only %d keys were passed over", passedOver)
	}
}

func randomTeam(random *rand.Rand, key string) roles.Team {
	team := roles.Team{Key: key}
	user := roles.User{ID: 1, Name: "ana"}
	if random.IntN(2) == 0 {
		row := roles.Row{ID: 1, User: user, Org: "Acme", Role: []string{"staff", "finance_admin", "ccx_coach"}[random.IntN(3)]}
		if team.Scope().Type == scope.Course {
			row.CourseID = key
		}
		team.Rows = append(team.Rows, row)
	}
	if random.IntN(2) == 0 {
		role := []string{"course_staff", "course_admin", "course_auditor"}[random.IntN(3)]
		team.Rules = append(team.Rules, roles.Rule{ID: 1, Grant: roles.Grant{V0: "user^ana", V1: "role^" + role, V2: roles.ScopePrefix + key}, Named: user})
	}
	return team
}

// synctest also fails a test that leaves a goroutine behind.
func TestPrefetchStopsWithItsCallerOrAnError(t *testing.T) {
	for name, c := range map[string]struct{ failAt, stopAt, wantSeen, mostLoaded int }{
		"to the end": {wantSeen: 5, mostLoaded: 5}, "an error": {failAt: 2, wantSeen: 2, mostLoaded: 2}, "a break": {stopAt: 2, wantSeen: 2, mostLoaded: 3},
	} {
		synctest.Test(t, func(t *testing.T) {
			loaded, seen := 0, 0
			for n, err := range Prefetch(make([]*Page, 5), func(*Page) (int, error) {
				loaded++
				if loaded == c.failAt {
					return loaded, errors.New("lost")
				}
				return loaded, nil
			}) {
				seen++
				if n != seen || (err != nil) != (seen == c.failAt) {
					t.Errorf("%s: page %d came as %d, %v", name, seen, n, err)
				}
				if seen == c.stopAt {
					break
				}
			}
			if seen != c.wantSeen || loaded > c.mostLoaded {
				t.Errorf("%s: saw %d and loaded %d", name, seen, loaded)
			}
		})
	}
}
