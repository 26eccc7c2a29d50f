package roster

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/runes"
	"golang.org/x/text/transform"

	"cdcwatch/internal/command"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/spool"
	"cdcwatch/internal/survey"
)

var columns = []string{"user_id", "username", "scope", "role", "system", "studio", "lms", "reason", "why", "remedy", "except_in"}

const (
	// longestCell is within what spreadsheets keep. A longer except_in goes on in the next cell, and says so by its last word.
	longestCell = 30_000
	continued   = " ..."
)

// Rows gives the list as the rows of a CSV file, with its heading.
func (l *List) Rows() iter.Seq[[]string] {
	return func(yield func([]string) bool) {
		if !yield(columns) {
			return
		}
		for line := range l.Lines() {
			if !yield(line.cells()) {
				return
			}
		}
	}
}

func (l Line) cells() []string {
	cells := []string{strconv.FormatInt(l.UserID, 10), l.Username, l.Scope, l.Role, string(l.System), string(l.Studio), string(l.LMS), string(l.Reason), l.Why, l.Remedy}
	rest := string(l.ExceptIn)
	for len(rest) > longestCell {
		cut := strings.LastIndex(rest[:longestCell], " ")
		cells, rest = append(cells, rest[:cut]+continued), rest[cut+1:]
	}
	return append(cells, rest)
}

// Export is an earlier list, in its file.
type Export struct {
	text    io.Reader
	heading heading
	// count and pages are set by Read.
	count int64
	pages spool.Spool[[]Line]
}

// OpenExport reads the heading of what Rows wrote, also after a spreadsheet has sorted it, added columns, or saved it with another separator.
func OpenExport(file io.Reader) (*Export, error) {
	lineEnds := runes.Map(func(r rune) rune {
		if r == '\r' || r == '\x1a' {
			return '\n'
		}
		return r
	})
	text := bufio.NewReader(transform.NewReader(file, transform.Chain(unicode.BOMOverride(transform.Nop), lineEnds)))
	heading, err := readHeading(text)
	if err != nil {
		return nil, err
	}
	return &Export{text: text, heading: heading}, nil
}

// Read reads the rows. A large site's fit in memory more easily once the site itself has been read.
func (e *Export) Read() error {
	reader, heading := csv.NewReader(e.text), e.heading
	reader.Comma, reader.FieldsPerRecord, reader.ReuseRecord = heading.separator, -1, true
	reader.TrimLeadingSpace = heading.separator != '\t'
	var page []Line
	for row := 2; ; row++ {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			e.pages.Add(page)
			return nil
		}
		if broken, isOfCSV := errors.AsType[*csv.ParseError](err); isOfCSV {
			return fmt.Errorf("row %d is not CSV (%w): the file may have been cut short", row, broken.Err)
		} else if err != nil {
			return err
		}
		if !slices.ContainsFunc(cells, func(cell string) bool { return strings.Trim(scope.Trim(cell), "`") != "" }) {
			continue
		}
		line, err := heading.parse(cells)
		if err != nil {
			return fmt.Errorf("row %d: %w", row, err)
		}
		e.count++
		if page = append(page, line); len(page) == survey.PageSize {
			e.pages.Add(page)
			page = page[:0]
		}
	}
}

// heading says where each column is.
type heading struct {
	separator rune
	positions map[string]int
}

// readHeading passes over what a spreadsheet may have put above it, such as a title or "sep=;".
func readHeading(text *bufio.Reader) (heading, error) {
	const mostLines = 40
	for range mostLines {
		line, err := text.ReadSlice('\n')
		if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, bufio.ErrBufferFull) {
			return heading{}, err
		}
		if bytes.ContainsRune(line, 0) {
			return heading{}, errors.New(`it is not UTF-8 text: save it as "CSV UTF-8"`)
		}
		for _, separator := range ",;\t|" {
			h := heading{separator, map[string]int{}}
			reader := csv.NewReader(bytes.NewReader(line))
			reader.Comma, reader.LazyQuotes, reader.TrimLeadingSpace = separator, true, separator != '\t'
			names, _ := reader.Read() // a blank line has none
			for position, name := range slices.Backward(names) {
				h.positions[strings.ReplaceAll(strings.ToLower(scope.Trim(name)), " ", "_")] = position
			}
			if h.has("scope") && h.has("role") {
				return h, h.requireColumns()
			}
		}
	}
	return heading{}, errors.New(command.Of("access --csv").After("it is not a list of roles, or has lost its heading. To make one"))
}

func (h heading) has(column string) bool {
	_, exists := h.positions[column]
	return exists
}

func (h heading) requireColumns() error {
	for _, column := range []string{"user_id", "studio", "lms", "except_in"} {
		if !h.has(column) {
			return fmt.Errorf("it lacks the column %s: give the file with all the columns that it was written with", column)
		}
	}
	return nil
}

// Three zeros would be a group of thousands.
var zeroDecimals = regexp.MustCompile(`[.,]00?$`)

func (h heading) parse(cells []string) (line Line, err error) {
	at := func(position int) string {
		if position >= len(cells) {
			return ""
		}
		return scope.Trim(cells[position])
	}
	cell := func(column string) string { return at(h.positions[column]) }
	line = Line{Scope: cell("scope"), Role: cell("role"), Studio: roles.Answer(strings.ToLower(cell("studio"))), LMS: roles.Answer(strings.ToLower(cell("lms")))}
	if h.has("username") {
		line.Username = strings.TrimPrefix(cell("username"), "'")
	}
	if line.UserID, err = strconv.ParseInt(zeroDecimals.ReplaceAllString(cell("user_id"), ""), 10, 64); err != nil {
		return line, fmt.Errorf("user_id is %.40q, and must be a plain whole number: format that column as text, and save the file again", cell("user_id"))
	}
	for _, answer := range []roles.Answer{line.Studio, line.LMS} {
		if !slices.Contains(answers, answer) {
			return line, fmt.Errorf("studio and lms must be yes, no or sometimes, and one is %.40q: the file has been edited or cut short", answer)
		}
	}
	for position, goesOn := h.positions["except_in"], true; goesOn; position++ {
		var keys string
		keys, goesOn = strings.CutSuffix(at(position), continued)
		line.ExceptIn = Keys(strings.TrimSpace(string(line.ExceptIn) + " " + keys))
	}
	// A spreadsheet that saves in a code page writes ? for each letter that it lacks.
	if !line.givesNothing() && strings.ContainsAny(line.Scope+string(line.ExceptIn), "?\ufffd") {
		return line, fmt.Errorf(`the key %.80q has lost some of its letters: save the original as "CSV UTF-8"`, line.Scope)
	}
	return line, nil
}
