package textfile

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"cdcwatch/internal/scope"
)

type record struct {
	cells []string
	line  int
}

func (r record) cell(column int) string {
	if column < len(r.cells) {
		return r.cells[column]
	}
	return ""
}

var (
	// Excel reads a first line of "sep=;" as the separator.
	ignoredLine  = regexp.MustCompile(`(?m)^(?:[ \t]*#.*|"?sep=.?"?[,;\t]*)$`)
	commentOrRow = regexp.MustCompile(`(?m)^[ \t]*#[^\n]*[^\s#][,;|\t]"?(?:https?://\S*)?course-v1`)
	quoted       = regexp.MustCompile(`"[^"]*"`)
)

// readRecords leaves out blank lines and comments.
func readRecords(text string) ([]record, error) {
	if at := commentOrRow.FindStringIndex(text); at != nil {
		return nil, fmt.Errorf("line %d starts with # and has a column of keys: delete it if it is a comment, or put its first cell in quotes", 1+strings.Count(text[:at[0]], "\n"))
	}
	text = ignoredLine.ReplaceAllString(text, "")
	t := table{separator: separator(text)}
	err := t.read(text, 1, false)
	if _, notCSV := errors.AsType[*csv.ParseError](err); !notCSV {
		return t.records, err
	}
	// Its quotes are just text, so none may join lines.
	t.records = nil
	number := 0
	for line := range strings.Lines(text) {
		number++
		if strings.TrimSpace(line) == "" {
			continue
		}
		if err := t.read(strings.TrimSuffix(line, "\n"), number, true); err != nil {
			return nil, err
		}
	}
	return t.records, nil
}

type table struct {
	separator rune
	records   []record
}

func (t *table) read(text string, firstLine int, strayQuotes bool) error {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma = t.separator
	reader.FieldsPerRecord = -1
	reader.LazyQuotes = strayQuotes
	for reader.TrimLeadingSpace = t.separator != '\t'; len(t.records) <= MaxKeys+1; {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		line, _ := reader.FieldPos(0)
		line += firstLine - 1
		if slices.ContainsFunc(cells, t.swallowsAKey) {
			return fmt.Errorf("line %d opens a quote that takes in a line with a key: close it, or remove it", line)
		}
		for i := range cells {
			cells[i] = scope.Trim(strings.Trim(scope.Trim(cells[i]), `"'“”‘’`))
		}
		if strings.Join(cells, "") != "" {
			t.records = append(t.records, record{cells, line})
		}
	}
	return fmt.Errorf("it has more than the limit of %d lines: split it, or use --all", MaxKeys)
}

// swallowsAKey finds two stray quotes, such as ditto marks, that happen to make valid CSV.
func (t *table) swallowsAKey(cell string) bool {
	return strings.Contains(strings.TrimRight(cell, "\n"), "\n") &&
		slices.ContainsFunc(strings.FieldsFunc(cell, func(r rune) bool { return r == '\n' || r == t.separator }), isCourse)
}

// separator is the commonest one on the first line that has any, outside quotes.
func separator(text string) rune {
	for line := range strings.Lines(quoted.ReplaceAllString(text, "x")) {
		line = strings.TrimSpace(line)
		commonest := slices.MaxFunc([]rune("\t;,|"), func(a, b rune) int { return strings.Count(line, string(a)) - strings.Count(line, string(b)) })
		if strings.ContainsRune(line, commonest) {
			return commonest
		}
	}
	return ','
}
