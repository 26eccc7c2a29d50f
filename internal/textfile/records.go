package textfile

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"regexp"
	"slices"
	"strings"

	"cdcwatch/internal/scope"
)

// mostColumns and mostCells keep a file of little but separators from taking much memory.
const mostColumns, mostCells = 1000, 20 * MaxKeys

type record struct {
	cells []string
	line  int
	// isRuledOff means that a ruler follows, as it does a table's heading.
	isRuledOff bool
}

func (r record) cell(column int) string {
	if column < len(r.cells) {
		return r.cells[column]
	}
	return ""
}

func (r record) filled() []string {
	return slices.DeleteFunc(slices.Clone(r.cells), func(cell string) bool { return cell == "" })
}

var (
	// decoration is Excel's "sep=;", a code fence, or a SQL client's count of rows.
	decoration = regexp.MustCompile("^(?:\"?sep=.?\"?[,;\\t]*|```\\w*|\\(\\d+ rows?\\)|\\d+ rows? in set.*)$")
	ruler      = regexp.MustCompile(`^[-+|:=\s\x{2500}-\x{257f}]*(?:---|===|\x{2500}{3}|-:?\s*\|)[-+|:=\s\x{2500}-\x{257f}]*$`)
	listMark   = regexp.MustCompile(`^(?:[-*•]|\d+[.)])\s+(?:\[[ xX]\]\s+)?`)
	link       = regexp.MustCompile(`^\[(.*)\]\((.*)\)$`)
	jiraLink   = regexp.MustCompile(`\[(?:[^\]|]*\|)?(https?://[^\]|]*)\]`)
	// numberHeading starts a table whose first column is headed #.
	numberHeading = regexp.MustCompile(`^# *[,;|\t]`)
	quoted        = regexp.MustCompile(`"[^"]*"`)
)

// readRecords reads a list or a table, with each cell as plain text. It leaves out only lines that
// cannot hold a key, and returns apart those that start with #, split as if they were rows.
func readRecords(text string) (records, comments []record, err error) {
	lines, err := sortLines(text)
	if err != nil {
		return nil, nil, err
	}
	t := table{separator: separator(lines.plain), rulers: lines.rulers}
	commented := t
	err = t.read(lines.plain, 1, false)
	if _, notCSV := errors.AsType[*csv.ParseError](err); notCSV {
		err = t.readLineByLine(lines.plain)
	}
	if err == nil {
		err = commented.readLineByLine(lines.comments)
	}
	return t.records, commented.records, err
}

// numbered gives the lines that are not blank.
func numbered(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		number := 0
		for line := range strings.SplitSeq(text, "\n") {
			if number++; strings.TrimSpace(line) != "" && !yield(number, line) {
				return
			}
		}
	}
}

// sortedLines has two texts, in each of which the other lines are blank, so that every line keeps its number.
type sortedLines struct {
	plain, comments string
	// rulers is by line number.
	rulers map[int]bool
}

func sortLines(text string) (sortedLines, error) {
	var plain, comments strings.Builder
	rulers := map[int]bool{}
	previous, hasBegun, hasSeenABar, isJira := 1, false, false, false
	for number, line := range numbered(text) {
		lineBreaks := strings.Repeat("\n", number-previous)
		plain.WriteString(lineBreaks)
		comments.WriteString(lineBreaks)
		previous = number
		line = strings.ReplaceAll(line, "│", "|")
		if isJira {
			line = jiraLink.ReplaceAllString(line, "$1")
		}
		switch trimmed := scope.Trim(line); {
		case strings.Count(line, ",")+strings.Count(line, ";")+strings.Count(line, "\t")+strings.Count(line, "|") > mostColumns:
			return sortedLines{}, fmt.Errorf("line %d has more than %d columns: keep only the column of keys, with one on each line", number, mostColumns)
		case strings.HasPrefix(trimmed, "#") && (hasBegun || !numberHeading.MatchString(trimmed)):
			comments.WriteString(line)
		case ruler.MatchString(trimmed):
			rulers[number] = true
		case !hasSeenABar && strings.HasPrefix(trimmed, "||") && strings.HasSuffix(trimmed, "||"): // a heading in Jira and Confluence
			plain.WriteString(strings.ReplaceAll(line, "||", "|"))
			rulers[number+1], hasBegun, hasSeenABar, isJira = true, true, true, true
		case !decoration.MatchString(trimmed):
			plain.WriteString(line)
			hasBegun, hasSeenABar = true, hasSeenABar || strings.Contains(line, "|")
		}
	}
	return sortedLines{plain.String(), comments.String(), rulers}, nil
}

type table struct {
	separator rune
	rulers    map[int]bool
	records   []record
	cells     int
}

// readLineByLine starts afresh, for a text whose quotes are just text, so that none may join lines.
func (t *table) readLineByLine(text string) error {
	t.records, t.cells = nil, 0
	for number, line := range numbered(text) {
		if err := t.read(line, number, true); err != nil {
			return err
		}
	}
	return nil
}

func (t *table) read(text string, firstLine int, strayQuotes bool) error {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma = t.separator
	reader.FieldsPerRecord = -1
	reader.LazyQuotes = strayQuotes
	for reader.TrimLeadingSpace = t.separator != '\t'; len(t.records) <= MaxKeys+1 && t.cells <= mostCells; {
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
		t.cells += len(cells)
		for i := range cells {
			cells[i] = plainCell(cells[i])
		}
		if strings.Join(cells, "") != "" {
			t.records = append(t.records, record{cells, line, t.rulers[line+1]})
		}
	}
	return fmt.Errorf("it has more than the limit of %d lines, or of %d cells: split it, or use --all", MaxKeys, mostCells)
}

// plainCell takes off the quotes and the marks of Markdown or a wiki. Of a link it keeps whichever part names a course.
func plainCell(cell string) string {
	if cell = scope.Trim(cell); cell == "" {
		return ""
	}
	cell = listMark.ReplaceAllString(cell, "")
	if parts := link.FindStringSubmatch(cell); parts != nil && strings.Count(cell, "](") == 1 {
		cell = parts[1]
		if isCourse(parts[2]) {
			cell = parts[2]
		}
	}
	return strings.ReplaceAll(scope.Trim(strings.Trim(cell, "\"'“”‘’`*{}")), `\_`, "_")
}

// swallowsAKey finds two stray quotes, such as ditto marks, that happen to make valid CSV.
func (t *table) swallowsAKey(cell string) bool {
	if !strings.Contains(strings.TrimRight(cell, "\n"), "\n") {
		return false
	}
	endsACell := func(r rune) bool { return r == '\n' || r == t.separator }
	text := []rune(strings.Trim(cell, " "))
	quotesStandAlone := endsACell(text[0]) && endsACell(text[len(text)-1]) && strings.ContainsRune(cell, t.separator)
	return quotesStandAlone || slices.ContainsFunc(strings.FieldsFunc(cell, endsACell), isCourse)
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
