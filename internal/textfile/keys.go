package textfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"cdcwatch/internal/printable"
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
	Line  int
	Doubt Doubt
}

// Doubt is for a word such as IDS, which could be a heading or an org. It is a heading if the site has no such org.
type Doubt int

const (
	// NoDoubt is a key.
	NoDoubt Doubt = iota
	// ProbablyAnOrg heads a plain list of orgs. If the site has that org, it is one of them.
	ProbablyAnOrg
	// ProbablyAHeading heads a table, or course keys. If the site has that org, only a person can tell.
	ProbablyAHeading
)

// ReadKeys reads a list with a key on each line, or a table with a column of keys. Any line that is no key fails it.
func ReadKeys(path string, parse func(string) (scope.Scope, error)) ([]Key, error) {
	text, err := readText(path, MaxKeyFile)
	if err != nil {
		return nil, err
	}
	if strings.Contains(text, "\x00") {
		return nil, errors.New(`it is not UTF-8 text: save it as CSV UTF-8, or as a list with a key on each line`)
	}
	records, comments, err := readRecords(text)
	if err != nil {
		return nil, err
	}
	l, err := layOut(records)
	if errors.Is(err, errNoColumn) && records[0].mayHoldAPassword() {
		return nil, fmt.Errorf(holdsAURL, records[0].line)
	} else if err != nil {
		return nil, err
	}
	if err := l.refuseCommentsLikeRows(comments); err != nil {
		return nil, err
	}
	keys, err := l.keys(parse)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(l.refuseColumnsBesideOrgs(keys), refuseOrgsAboveTheirCourses(keys)); err != nil {
		return nil, err
	}
	doubt := ProbablyAHeading
	if len(records[0].filled()) == 1 && !slices.ContainsFunc(keys, func(key Key) bool { return key.Type == scope.Course }) {
		doubt = ProbablyAnOrg
	}
	var doubtful []Key
	for _, r := range l.headings {
		if s, err := parse(cmp.Or(r.cell(l.column), r.filled()[0])); err == nil {
			doubtful = append(doubtful, Key{s, r.line, doubt})
		}
	}
	if len(keys) == 0 && (doubt != ProbablyAnOrg || doubtful == nil) {
		return nil, ErrNoKey
	}
	return append(doubtful, keys...), nil
}

// mayHoldAPassword allows for one with a separator in it, which has been split into cells.
func (r record) mayHoldAPassword() bool {
	return printable.IsConnectionString(strings.Join(r.filled(), ",")) || slices.ContainsFunc(r.cells, printable.IsConnectionString)
}

// holdsAURL takes the place of a message that would quote a cell.
const holdsAURL = "line %d seems to hold a database URL where a course key or an org belongs: give that with --database-url-file"

// ErrNoKey is for a file that must not be taken for the whole site.
var ErrNoKey = errors.New("it holds no key: put a course key or an org on each line")

func (l layout) keys(parse func(string) (scope.Scope, error)) (keys []Key, err error) {
	var mistakes []string
	for _, r := range l.rows {
		cell := r.cell(l.column)
		switch s, err := parse(cell); {
		case err != nil && cell != "" && r.mayHoldAPassword():
			mistakes = append(mistakes, fmt.Sprintf(holdsAURL, r.line))
		case l.isList && len(r.filled()) > 1:
			mistakes = append(mistakes, fmt.Sprintf("line %d has more than a key: put one on each line", r.line))
		case cell == "":
			mistakes = append(mistakes, fmt.Sprintf("line %d has no key in column %d", r.line, l.column+1))
		case !isText(cell):
			mistakes = append(mistakes, fmt.Sprintf("line %d has a key that is not UTF-8: save the file as CSV UTF-8", r.line))
		case err != nil:
			mistakes = append(mistakes, fmt.Sprintf("line %d: %v", r.line, err))
		case s.Type == scope.Org && slices.ContainsFunc(r.cells, looksLikeACourse.MatchString):
			mistakes = append(mistakes, fmt.Sprintf("line %d seems to be about one course, and would be read as the whole org %s: keep only the column of keys", r.line, s.Key))
		default:
			keys = append(keys, Key{Scope: s, Line: r.line})
		}
	}
	switch {
	case len(mistakes) > namedMistakes:
		return nil, fmt.Errorf("%s; and %d more lines", strings.Join(mistakes[:namedMistakes], "; "), len(mistakes)-namedMistakes)
	case len(mistakes) > 0:
		return nil, errors.New(strings.Join(mistakes, "; "))
	default:
		return keys, nil
	}
}
