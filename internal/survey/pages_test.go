package survey

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"

	"cdcwatch/internal/scope"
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
		"the site": {area(scope.Scope{}), map[string]int{a: 0, ccx: 0, "nonsense": 0}},
		"two orgs": {area(scope.OfOrg("Birch"), scope.OfOrg("acme")), map[string]int{a: 1, b: 0, ccx: 1, "course-v1:Acme+*": 1, "course-v1:Acme2+A+1": outside}},
		"a course": {area(scope.OfCourse("course-v1:acme+a+1")), map[string]int{a: 0, "course-v1:Acme+*": outside, ccx: outside}},
	} {
		for key, want := range c.want {
			if got, isInside := c.area.Position(key); isInside != (want != outside) || isInside && got != want {
				t.Errorf("%s: %s is at %d, %v", name, key, got, isInside)
			}
		}
	}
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

func TestASecondStageOfPrefetchPassesOnTheFirstOnesError(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		first := Prefetch([]string{"1", "2", "three", "4"}, strconv.Atoi)
		var doubled []int
		var lastErr error
		for n, err := range PrefetchFrom(first, func(n int) (int, error) { return 2 * n, nil }) {
			doubled, lastErr = append(doubled, n), err
		}
		if !slices.Equal(doubled, []int{2, 4, 0}) || !errors.Is(lastErr, strconv.ErrSyntax) {
			t.Errorf("got %v and %v", doubled, lastErr)
		}
	})
}
