package scope

import (
	"slices"
	"strings"
	"unicode/utf8"
)

// Collation says which texts one of the site's columns takes for equal. Nil compares exactly.
type Collation struct {
	// Weights is what the server compares in place of each character. One without a weight equals only itself.
	Weights map[rune]string
	// PadSpace means that trailing spaces do not count.
	PadSpace bool
}

// Fold returns the same value for texts that the column takes for equal. It is for comparing, never for showing or storing.
func (c *Collation) Fold(text string) string {
	if c == nil {
		return text
	}
	if c.PadSpace {
		text = strings.TrimRight(text, " ")
	}
	folded := make([]byte, 0, 2*len(text))
	for _, r := range text {
		if weight, known := c.Weights[r]; known {
			folded = append(folded, weight...)
		} else {
			folded = utf8.AppendRune(append(folded, 0xff), r)
		}
	}
	return string(folded)
}

// AsLooseAs reports whether c ignores letter case and accents wherever other does.
func (c *Collation) AsLooseAs(other *Collation) bool {
	for _, variant := range []string{"E", "é"} {
		if other.Fold("e") == other.Fold(variant) && c.Fold("e") != c.Fold(variant) {
			return false
		}
	}
	return true
}

// Collations is how each of the site's key columns compares. The zero value compares everything exactly.
type Collations struct {
	// Course and Org are those of the override tables, and so say which roles an override governs.
	Course, Org *Collation
	// The rest say which rows a unique key or a look-up takes for the same.
	Legacy, RuleKey, Overview, ExternalKey *Collation
	// RoleTablesAreStricter means that a look-up of one key in the role tables misses spellings that its override governs.
	RoleTablesAreStricter bool
}

// Fold returns the same value for scopes that the flag takes for one.
func (c Collations) Fold(s Scope) Scope {
	if s.Type == Org {
		return OfOrg(c.Org.Fold(s.Key))
	}
	return OfCourse(c.Course.Fold(s.Key))
}

// Covers reports whether inner is outer, or a course of that org. The zero Scope covers the site.
func (c Collations) Covers(outer, inner Scope) bool {
	switch outer.Type {
	case Org:
		return inner.Org() == outer.Key || c.Org.Fold(inner.Org()) == c.Org.Fold(outer.Key)
	case Course:
		return inner == outer || inner.Type == Course && c.Fold(inner) == c.Fold(outer)
	default:
		return true
	}
}

// Lane returns the same value for all scopes that may share a role: an org and its courses, in any spelling.
func (c Collations) Lane(s Scope) string {
	if c.Org.AsLooseAs(c.Course) {
		return c.Org.Fold(s.Org())
	}
	return c.Course.Fold(s.Org())
}

// Lanes lists the lanes of some scopes, each once and in one order, so that two processes that lock them cannot deadlock.
func (c Collations) Lanes(scopes ...Scope) []string {
	var lanes []string
	for _, s := range scopes {
		lanes = append(lanes, c.Lane(s))
	}
	slices.Sort(lanes)
	return slices.Compact(lanes)
}
