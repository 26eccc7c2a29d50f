package textfile

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"cdcwatch/internal/scope"
)

// The limits of a list of keys.
const (
	MaxKeyFile = 16 << 20
	MaxKeys    = 100_000
	// namedMistakes is how many bad lines one error names.
	namedMistakes = 10
)

// Key is a scope, and the line that it was on.
type Key struct {
	scope.Scope
	Line int
}

// ReadKeys reads a list with a key on each line, or a table with a column of keys. Any line that is no key fails it.
func ReadKeys(path string, parse func(string) (scope.Scope, error)) ([]Key, error) {
	text, err := readText(path, MaxKeyFile)
	if err != nil {
		return nil, err
	}
	return parseKeys(text, parse)
}

func parseKeys(text string, parse func(string) (scope.Scope, error)) ([]Key, error) {
	if strings.Contains(text, "\x00") {
		return nil, errors.New("it is not text: save it as CSV, or as a list with a key on each line")
	}
	records, err := readRecords(text)
	if err != nil {
		return nil, err
	}
	records = withoutTitles(records)
	isList := len(records) > 0 && len(records[0].cells) == 1
	column, records, err := findColumn(records)
	if err != nil {
		return nil, err
	}
	var keys []Key
	var mistakes []string
	for _, r := range records {
		switch s, err := parse(r.cell(column)); {
		case isList && strings.Join(r.cells, "") != r.cell(0):
			mistakes = append(mistakes, fmt.Sprintf("line %d has more than a key: put one on each line", r.line))
		case err == nil:
			keys = append(keys, Key{s, r.line})
		case r.cell(column) == "":
			mistakes = append(mistakes, fmt.Sprintf("line %d has no key in column %d", r.line, column+1))
		default:
			mistakes = append(mistakes, fmt.Sprintf("line %d: %v", r.line, err))
		}
	}
	switch {
	case len(mistakes) > namedMistakes:
		return nil, fmt.Errorf("%s; and %d more lines", strings.Join(mistakes[:namedMistakes], "; "), len(mistakes)-namedMistakes)
	case len(mistakes) > 0:
		return nil, errors.New(strings.Join(mistakes, "; "))
	case len(keys) == 0:
		return nil, errors.New("it holds no key: put a course key or an org on each line")
	default:
		return keys, nil
	}
}

var (
	courseHeading  = regexp.MustCompile(`(?i)^(course[ _-]?(run[ _-]?)?(id|key)s?|(scope[ _-]?)?keys?|scopes?)$`)
	keyPartHeading = regexp.MustCompile(`(?i)^(course([ _-]?(number|code|name))?|number|(course[ _-]?)?run)$`)
	besideHeading  = regexp.MustCompile(`(?i)^((course|display)[ _-]?)?(name|title|titel|titre|nom|nombre|note|comment|owner|wave|start|status)s?$`)
	orgHeading     = regexp.MustCompile(`(?i)^org(ani[sz]ation)?s?([ _-]?id)?$`)
	otherHeading   = regexp.MustCompile(`(?i)^(courses?|ids?|((course|studio|lms)[ _-]?)?(url|link|address)s?)$|` + orgHeading.String())
)

// isCourse is true for a key of any kind, so that its column is found even if it is refused.
func isCourse(cell string) bool {
	s, err := scope.ParseOverridable(cell)
	return err == nil && s.Type == scope.Course
}

// withoutTitles leaves out what a spreadsheet has above the heading of a table.
func withoutTitles(records []record) []record {
	for i, r := range records {
		if slices.ContainsFunc(r.cells, isCourse) {
			break
		}
		if at := slices.IndexFunc(r.cells, courseHeading.MatchString); at >= 0 && strings.Join(r.cells, "") != r.cells[at] {
			return records[i:]
		}
	}
	return records
}

// findColumn returns the column of keys, and the records without their heading.
func findColumn(records []record) (int, []record, error) {
	if len(records) == 0 {
		return 0, nil, nil
	}
	first := records[0]
	courses := map[int]int{}
	for _, r := range records {
		for column, cell := range r.cells {
			if isCourse(cell) {
				courses[column]++
			}
		}
	}
	filled := slices.DeleteFunc(slices.Clone(first.cells), func(cell string) bool { return cell == "" })
	if len(records) == 1 && len(courses) == len(filled) { // keys side by side
		records = nil
		for _, cell := range filled {
			records = append(records, record{[]string{cell}, first.line})
		}
		return 0, records, nil
	}
	if column := slices.IndexFunc(first.cells, courseHeading.MatchString); column >= 0 && (len(courses) == 0 || courses[column] > 0) {
		return column, records[1:], nil
	}
	column := slices.IndexFunc(first.cells, otherHeading.MatchString)
	switch {
	case len(courses) > 0:
		column = slices.MaxFunc(slices.Sorted(maps.Keys(courses)), func(a, b int) int { return courses[a] - courses[b] })
	case len(filled) > 1 && slices.ContainsFunc(first.cells, keyPartHeading.MatchString):
		return 0, nil, errors.New("it has the parts of course keys in separate columns: add one that joins them as course-v1:ORG+COURSE+RUN")
	case slices.ContainsFunc(first.cells, orgHeading.MatchString):
		column = slices.IndexFunc(first.cells, orgHeading.MatchString)
	case column < 0 && len(filled) > 1:
		return 0, nil, errors.New("no column holds course keys: head the column of orgs with the word org, or keep only that column")
	case column < 0:
		column = slices.Index(first.cells, filled[0])
	}
	// A heading must look like one, or it could be an org.
	if (otherHeading.MatchString(first.cell(column)) || len(filled) > 1 && slices.ContainsFunc(first.cells, besideHeading.MatchString)) && !slices.ContainsFunc(first.cells, isCourse) && !strings.ContainsAny(first.cell(column), ":+/%") {
		records = records[1:]
	}
	return column, records, refuseRivalColumns(records, column, courses)
}

// refuseRivalColumns passes over a column that only repeats the keys, as addresses perhaps.
func refuseRivalColumns(records []record, column int, courses map[int]int) error {
	for _, r := range records {
		key, _ := scope.ParseOverridable(r.cell(column))
		for other := range courses {
			if rival, _ := scope.ParseOverridable(r.cell(other)); isCourse(r.cell(other)) && isCourse(r.cell(column)) && rival != key {
				return fmt.Errorf("line %d has more than one key: put each on a line of its own, or head the right column with course_id", r.line)
			}
		}
	}
	return nil
}
