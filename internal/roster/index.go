package roster

import (
	"hash/maphash"
	"iter"
	"slices"
	"strings"

	"cdcwatch/internal/printable"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
)

// answers is in the order of how much they give.
var answers = []roles.Answer{roles.No, roles.Sometimes, roles.Yes}

// access is what a role gives in Studio and in the LMS, as positions in answers.
type access struct{ studio, lms int }

func accessOf(studio, lms roles.Answer) access {
	return access{slices.Index(answers, studio), slices.Index(answers, lms)}
}

// index finds the access that a list gives. It takes eight bytes for a course's role, since there may be a million.
type index struct {
	// entries has each role's hash in its upper bits, and its access in the lowest four.
	entries []uint64
	wide    map[identity]Line
}

var hashSeed = maphash.MakeSeed()

func (id identity) hash() uint64 { return maphash.Comparable(hashSeed, id.asInAFile()) << 4 }

// asInAFile leaves out what a spreadsheet may add or drop: the apostrophes that keep text from being a formula, and outer spaces.
func (id identity) asInAFile() identity {
	plain := func(text string) string { return scope.Trim(strings.ReplaceAll(printable.Line(text), "'", "")) }
	return identity{id.userID, plain(id.scope), plain(id.role)}
}

func newIndex(lines iter.Seq[Line], most int64) *index {
	x := &index{entries: make([]uint64, 0, most), wide: map[identity]Line{}}
	for line := range lines {
		given := accessOf(line.Studio, line.LMS)
		x.entries = append(x.entries, line.identity().hash()|uint64(given.studio<<2|given.lms))
		if line.isWide() {
			x.wide[line.identity().asInAFile()] = Line{Studio: line.Studio, LMS: line.LMS, ExceptIn: shared(string(line.ExceptIn))}
		}
	}
	slices.Sort(x.entries)
	return x
}

// find returns the position of a role's own line. Of two that a file cannot tell apart, it finds the one that gives more.
func (x *index) find(id identity) (position int, exists bool) {
	hash := id.hash()
	after, _ := slices.BinarySearch(x.entries, hash|15)
	return after - 1, after > 0 && x.entries[after-1]>>4 == hash>>4
}

// own returns what a role's own line gives.
func (x *index) own(id identity) access {
	if at, exists := x.find(id); exists {
		return access{int(x.entries[at] >> 2 & 3), int(x.entries[at] & 3)}
	}
	return access{}
}

// wideLine returns a wide role's line, or else one with no exceptions that gives as much.
func (x *index) wideLine(id identity, given access) Line {
	if line, exists := x.wide[id.asInAFile()]; exists {
		return line
	}
	return Line{Studio: answers[given.studio]}
}

// of returns what a person has under a key by a role: by its own line, or else by a wider one.
func (x *index) of(id identity) access {
	given := x.own(id)
	if given != (access{}) || len(x.wide) == 0 || id.isWide() && x.wide[id.asInAFile()].ExceptIn != "" || id.scope == wholeSite {
		return given
	}
	target := scope.OfKey(id.scope)
	for _, key := range []string{scope.OrgWideKey(target.Org()), scope.SiteWideKey} {
		if wider, exists := x.wide[identity{id.userID, key, id.role}.asInAFile()]; exists && (key != scope.SiteWideKey || !target.Unsupported()) {
			by := accessOf(wider.studioIn(id.scope, wider.ExceptIn.has), wider.LMS)
			given = access{max(given.studio, by.studio), max(given.lms, by.lms)}
		}
	}
	return given
}
