package survey

import (
	"cmp"
	"slices"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// Count is the roles that a key has in one system, and how many of them take part in the rollout.
type Count struct{ All, Counting int32 }

// Key is a course key or an org-wide key, with the number of its roles.
type Key struct {
	Name          string
	Legacy, Authz Count
	// isOdd means that its counts do not show all that may be amiss with its team.
	isOdd           bool
	hasLimitedStaff bool
}

// In returns the key's count in one system.
func (k *Key) In(system roles.System) *Count {
	if system == roles.Legacy {
		return &k.Legacy
	}
	return &k.Authz
}

// Inventory is an area's flags, and the number of roles under each of its keys.
type Inventory struct {
	Area
	Flags *transition.Flags
	// Keys is sorted, so an org-wide key comes before its org's courses.
	Keys []Key
	// WithoutEquivalent counts the roles that only their own system knows.
	WithoutEquivalent int64

	shape store.Shape
	underWay
}

// find returns nil for a key that the inventory lacks.
func (inv *Inventory) find(name string) *Key {
	order := keyOrderOf(inv.collations)
	if at, found := slices.BinarySearchFunc(inv.Keys, name, func(k Key, name string) int { return order.compare(k.Name, name) }); found {
		return &inv.Keys[at]
	}
	return nil
}

// markOdd marks a key, if the inventory has it.
func (inv *Inventory) markOdd(name string) {
	if key := inv.find(name); key != nil {
		key.isOdd = true
	}
}

// counter builds an inventory's keys as the roles stream by.
type counter struct {
	wanted func(name string) bool
	keys   []Key
	// positions has -1 for a key that is not wanted.
	positions map[string]int
}

func newCounter(wanted func(name string) bool) *counter {
	return &counter{wanted: wanted, positions: map[string]int{}}
}

// key adds a key if it is new. For one that is not wanted it returns a Key that is kept nowhere.
func (c *counter) key(name string) *Key {
	at, seen := c.positions[name]
	if !seen {
		at = -1
		if name != "" && c.wanted(name) {
			at = len(c.keys)
			c.keys = append(c.keys, Key{Name: name})
		}
		c.positions[name] = at
	}
	if at < 0 {
		return new(Key)
	}
	return &c.keys[at]
}

func (c *counter) add(h roles.StoredRole) *Key {
	key := c.key(h.Key())
	count := key.In(h.In)
	count.All++
	if h.Counts() {
		count.Counting++
	}
	return key
}

// addEmpty adds the courses that have no role in any spelling. Of two spellings, the earlier is kept.
// Org-wide roles count only in their own spelling of the org, so a team that spells it otherwise does not stand for the course.
func (c *counter) addEmpty(courses []string, collation *scope.Collation) {
	if len(courses) == 0 {
		return
	}
	absent := map[string]string{}
	for _, name := range slices.Backward(courses) {
		absent[collation.Fold(name)] = name
	}
	hasOrgWideRoles := map[string]bool{}
	for _, key := range c.keys {
		if org := scope.OfKey(key.Name); org.Type == scope.Org {
			hasOrgWideRoles[org.Key] = true
		}
	}
	for _, key := range c.keys {
		folded := collation.Fold(key.Name)
		if org := scope.OfKey(absent[folded]).Org(); !hasOrgWideRoles[org] || org == scope.OfKey(key.Name).Org() {
			delete(absent, folded)
		}
	}
	for _, name := range absent {
		c.key(name)
	}
}

func (c *counter) sorted(order keyOrder) []Key {
	slices.SortFunc(c.keys, func(a, b Key) int { return order.compare(a.Name, b.Name) })
	return c.keys
}

// keyOrder sorts keys so that the spellings which the legacy table takes for one key are neighbours.
type keyOrder struct{ ignoresCase bool }

func keyOrderOf(collations scope.Collations) keyOrder {
	return keyOrder{ignoresCase: collations.Legacy != nil}
}

func (o keyOrder) compare(a, b string) int { return cmp.Or(o.compareLoosely(a, b), cmp.Compare(a, b)) }

func (o keyOrder) compareLoosely(a, b string) int {
	if !o.ignoresCase {
		return cmp.Compare(a, b)
	}
	for i := range min(len(a), len(b)) {
		if order := cmp.Compare(lowerASCII(a[i]), lowerASCII(b[i])); order != 0 {
			return order
		}
	}
	return cmp.Compare(len(a), len(b))
}

func lowerASCII(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}
