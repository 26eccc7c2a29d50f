package textfile

import (
	"errors"
	"maps"
	"regexp"
	"slices"
	"strings"

	"cdcwatch/internal/scope"
)

// layout says where the keys are.
type layout struct {
	// headings is the rows that seem to be a title or a heading, and rows all below them.
	headings, rows []record
	column         int
	// isList means that a row may hold nothing but its key: the first has one cell, or is the only one.
	isList bool
}

// heading is the row that names the columns, and empty if there is none.
func (l layout) heading() record {
	if len(l.headings) == 0 {
		return record{}
	}
	return l.headings[len(l.headings)-1]
}

var (
	courseHeading    = regexp.MustCompile(`(?i)^(course[ _-]?(run[ _-]?)?(id|key)s?|(scope[ _-]?)?keys?|scopes?)$`)
	besideHeading    = regexp.MustCompile(`(?i)^((course|display)[ _-]?)?(name|title|titel|titre|nom|nombre|note|comment|owner|wave|start|status)s?$`)
	orgHeading       = regexp.MustCompile(`(?i)^org(ani[sz]ation)?s?([ _-]?id)?$`)
	otherHeading     = regexp.MustCompile(`(?i)^(courses?|ids?|((course|studio|lms)[ _-]?)?(url|link|address)s?)$|` + orgHeading.String())
	looksLikeACourse = regexp.MustCompile(`-v1(:|%3A)|\w\+[\w.-]+\+\w`)
)

// isCourse is true for a key of any kind, so that its column is found even if it is refused.
func isCourse(cell string) bool {
	if !strings.ContainsAny(cell, "+/%") {
		return false // as most cells of a wide table are
	}
	s, err := scope.ParseOverridable(cell)
	return err == nil && s.Type == scope.Course
}

func layOut(records []record) (l layout, err error) {
	if len(records) == 0 {
		return l, ErrNoKey
	}
	titles := countTitles(records)
	l.headings, l.rows = records[:titles], records[titles:]
	first := l.rows[0]
	courses := countCourses(l.rows)
	if len(l.rows) == 1 && len(courses) == len(first.filled()) { // keys side by side
		l.rows = nil
		for _, cell := range first.filled() {
			l.rows = append(l.rows, record{cells: []string{cell}, line: first.line})
		}
		return l, nil
	}
	l.isList = len(first.cells) == 1 || len(l.rows) == 1
	isNamed := false
	if l.column = slices.IndexFunc(first.cells, courseHeading.MatchString); l.column >= 0 && (len(courses) == 0 || courses[l.column] > 0) {
		isNamed = true
	} else if l.column, err = chooseColumn(first, courses); err != nil {
		return l, err
	}
	if isNamed || first.isHeadingOf(l.column) {
		l.headings, l.rows = records[:titles+1], records[titles+1:]
	}
	switch {
	case isNamed && !slices.ContainsFunc(first.cells[l.column+1:], courseHeading.MatchString):
		return l, nil
	case len(l.headings) == 0 && slices.ContainsFunc(l.rows, record.isAField):
		return l, errors.New(`it has a field on each line, as psql's \x gives: paste a table, or only the keys`)
	default:
		return l, l.refuseRivalColumns(courses)
	}
}

// countTitles counts the rows that a spreadsheet has above the heading of a table.
func countTitles(records []record) int {
	for i, r := range records {
		if slices.ContainsFunc(r.cells, isCourse) {
			break
		}
		if slices.ContainsFunc(r.cells, courseHeading.MatchString) && len(r.filled()) > 1 {
			return i
		}
	}
	return 0
}

// countCourses counts the course keys in each column that has any.
func countCourses(rows []record) map[int]int {
	courses := map[int]int{}
	for _, r := range rows {
		for column, cell := range r.cells {
			if isCourse(cell) {
				courses[column]++
			}
		}
	}
	return courses
}

var errNoColumn = errors.New("no column holds course keys: head the column of orgs with the word org, or keep only that column")

func chooseColumn(first record, courses map[int]int) (int, error) {
	filled := first.filled()
	switch headed := slices.IndexFunc(first.cells, otherHeading.MatchString); {
	case len(courses) > 0:
		return slices.MaxFunc(slices.Sorted(maps.Keys(courses)), func(a, b int) int { return courses[a] - courses[b] }), nil
	case slices.ContainsFunc(first.cells, orgHeading.MatchString):
		return slices.IndexFunc(first.cells, orgHeading.MatchString), nil
	case headed >= 0:
		return headed, nil
	case len(filled) > 1:
		return 0, errNoColumn
	default:
		return slices.Index(first.cells, filled[0]), nil
	}
}

func (r record) isHeadingOf(column int) bool {
	hasAHeadingsWords := otherHeading.MatchString(r.cell(column)) || len(r.filled()) > 1 && slices.ContainsFunc(r.cells, besideHeading.MatchString)
	return (hasAHeadingsWords || r.isRuledOff) && !slices.ContainsFunc(r.cells, isCourse) && !strings.ContainsAny(r.cell(column), ":+/%")
}
