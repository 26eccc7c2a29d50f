package roster

import (
	"encoding/csv"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/terminal"
)

const courseA, courseB, acme = "course-v1:Acme+A+1", "course-v1:Acme+B+1", "course-v1:Acme+*"

func staff(id int64, name, key string, studio roles.Answer, exceptIn ...string) Line {
	return Line{UserID: id, Username: name, Scope: key, Role: "staff", System: roles.Legacy, Studio: studio, LMS: roles.Yes, ExceptIn: Keys(strings.Join(exceptIn, " "))}
}

func listOf(lines ...Line) *List {
	l := &List{exceptions: map[identity][]int32{}}
	for _, line := range lines {
		for _, key := range line.ExceptIn.List() {
			l.exceptions[line.identity()] = append(l.exceptions[line.identity()], int32(len(l.exceptedKeys)))
			l.exceptedKeys = append(l.exceptedKeys, key)
		}
	}
	l.pages.Add(lines)
	return l
}

func fileOf(lines ...Line) string {
	var file strings.Builder
	terminal.Plain(&file).CSV(listOf(lines...).Rows())
	return file.String()
}

func differences(t *testing.T, file string, now *List) (found []string) {
	t.Helper()
	export, err := readExport(strings.NewReader(file))
	if err != nil {
		t.Fatal(err)
	}
	c := now.CompareWith(export)
	for _, d := range append(slices.Collect(c.Lost.All()), slices.Collect(c.Gained.All())...) {
		found = append(found, strings.Join([]string{d.Change, d.Username, d.Scope}, " "))
	}
	return found
}

func TestWhatCountsAsADifference(t *testing.T) {
	const yes, no = roles.Yes, roles.No
	moved := staff(1, "anna", courseA, yes)
	moved.System = roles.Authz
	dead := staff(1, "dean", courseA, no)
	dead.LMS = no
	siteWide := func(studio roles.Answer, exceptIn ...string) Line {
		line := staff(1, "sam", scope.SiteWideKey, studio, exceptIn...)
		line.LMS = no
		return line
	}
	for name, c := range map[string]struct {
		before, after []Line
		within        scope.Scope
		want          []string
	}{
		"moved and renamed":                      {before: []Line{staff(1, "ana", courseA, yes)}, after: []Line{moved}},
		"the name has passed to another account": {before: []Line{staff(1, "ana", courseA, yes)}, after: []Line{staff(2, "ana", courseA, yes)}, want: []string{"lost ana " + courseA, "gained ana " + courseA}},
		"still held, and no longer honoured":     {before: []Line{staff(1, "ana", courseA, yes)}, after: []Line{staff(1, "ana", courseA, no)}, want: []string{"lost ana " + courseA}},
		"a pilot shuts out the dean":             {before: []Line{staff(1, "dean", acme, yes)}, after: []Line{staff(1, "dean", acme, yes, courseA)}, want: []string{"lost dean " + courseA}},
		"the dean is put on the pilot's team":    {before: []Line{staff(1, "dean", acme, yes)}, after: []Line{staff(1, "dean", acme, yes), staff(1, "dean", courseA, yes)}},
		"an org-wide role is revoked":            {before: []Line{staff(1, "dean", acme, yes, courseA)}, after: []Line{staff(2, "x", courseB, yes)}, want: []string{"lost dean " + acme, "gained x " + courseB}},
		"a site-wide role follows its orgs":      {before: []Line{siteWide(no, courseA)}, after: []Line{siteWide(no, acme)}, want: []string{"gained sam " + acme}},
		"a row that grants nothing, beside an org-wide role": {
			before: []Line{staff(1, "dean", acme, yes), dead}, after: []Line{staff(1, "dean", acme, yes, courseA), dead}, want: []string{"lost dean " + courseA},
		},
		"one org loses a site-wide role": {before: []Line{siteWide(yes)}, within: scope.OfOrg("Acme"), after: []Line{siteWide(no)}, want: []string{"lost sam " + acme}},
		"one course of the site's file": {
			before: []Line{staff(1, "dean", acme, yes, courseA), staff(2, "bo", courseB, yes)}, within: scope.OfCourse(courseA), after: []Line{staff(1, "dean", acme, no)},
		},
	} {
		now := listOf(c.after...)
		now.Within, now.org = c.within, c.within.Org()
		if got := differences(t, fileOf(c.before...), now); !slices.Equal(got, c.want) {
			t.Errorf("%s: %q", name, got)
		}
	}
}

func TestAFileAsASpreadsheetSavesIt(t *testing.T) {
	var pilots []string
	for n := range 4000 {
		pilots = append(pilots, fmt.Sprintf("course-v1:Acme+Pilot%d+1", n))
	}
	lines := []Line{staff(1, "dean", acme, roles.Yes, pilots...), staff(2, "=cmd|x", "course-v1:École+A+1", roles.Yes), staff(3, "007", "-x/y/z", roles.No)}
	file := fileOf(lines...)
	reader := csv.NewReader(strings.NewReader(strings.TrimPrefix(file, "\ufeff")))
	reader.FieldsPerRecord = -1
	rows, err := reader.ReadAll()
	if err != nil || rows[2][1] != "'=cmd|x" || rows[3][2] != "'-x/y/z" || slices.ContainsFunc(rows[1], func(cell string) bool { return len(cell) > 32_767 }) {
		t.Fatalf("%v: %.200q", err, rows)
	}
	saved := func(separator rune, edit func([]string) []string) string {
		var text strings.Builder
		writer := csv.NewWriter(&text)
		writer.Comma = separator
		for _, at := range []int{0, 3, 1, 2} {
			_ = writer.Write(edit(slices.Clone(rows[at])))
		}
		writer.Flush()
		return text.String()
	}
	unchanged := func(cells []string) []string { return cells }
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(saved('\t', unchanged))
	for name, text := range map[string]string{
		"as written": file, "semicolons": "sep=;\r\n" + saved(';', unchanged) + ";;;;\r\n", "Unicode text": utf16, "an old Mac": strings.ReplaceAll(file, "\r\n", "\r"),
		"a column of notes":       saved(',', func(cells []string) []string { return append([]string{"checked, by me"}, cells...) }),
		"numbers and apostrophes": strings.NewReplacer(",007,", ",7,", "'", "", "yes", "Yes", "\n3,", "\n3.00,", "user_id", "User ID").Replace(file),
	} {
		if got := differences(t, text, listOf(lines...)); got != nil {
			t.Errorf("%s: %.200q", name, got)
		}
	}
	for text, want := range map[string]string{
		"": "not a list of roles", "course-v1:Acme+A+1\n": "not a list of roles", "PK\x03\x04\x00": "CSV UTF-8",
		strings.Replace(file, "É", "\xc9", 1): "lost some of its letters", strings.Replace(file, "user_id", "id", 1): "lacks the column user_id",
		file[:len(file)-12]: "row 4", strings.Replace(file, "\n3,", "\n3E+00,", 1): "whole number",
	} {
		if _, err := readExport(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q gives %v, and not %q", text, err, want)
		}
	}
}

func readExport(file io.Reader) (*Export, error) {
	export, err := OpenExport(file)
	if err != nil {
		return nil, err
	}
	return export, export.Read()
}
