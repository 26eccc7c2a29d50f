package textfile

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"cdcwatch/internal/scope"
)

// The columns that may stand beside a column of whole orgs. Any other may be a course's number or title, in whatever language.
var (
	remarkHeading = regexp.MustCompile(`(?i)^(note|comment|remark|owner|contact|ticket|wave|date|status)s?$`)
	countHeading  = regexp.MustCompile(`(?i)^(#|n|id|count(\(.*\))?|total|courses|roles|users|people|staff)$`)
)

// refuseColumnsBesideOrgs takes keys in the order of the rows. A column that stands beside course keys too says nothing of an org's row.
func (l layout) refuseColumnsBesideOrgs(keys []Key) error {
	heading := l.heading()
	isHarmless := map[int]bool{l.column: true}
	for column, name := range heading.cells {
		isHarmless[column] = isHarmless[column] || remarkHeading.MatchString(name)
	}
	for i, r := range l.rows {
		for column, cell := range r.cells {
			isHarmless[column] = isHarmless[column] || cell != "" && keys[i].Type == scope.Course
		}
	}
	isRepeated := map[scope.Scope]bool{}
	for i, r := range l.rows {
		for column, cell := range r.cells {
			if cell == "" || isHarmless[column] {
				continue
			}
			if isACount := countHeading.MatchString(heading.cell(column)) && strings.Trim(cell, "0123456789") == ""; !isACount || isRepeated[keys[i].Scope] {
				return fmt.Errorf("line %d would be read as a whole org, though column %d may tell courses apart: for whole orgs keep only "+
					"their column, and for courses add one with their keys, as course-v1:ORG+COURSE+RUN", r.line, column+1)
			}
		}
		isRepeated[keys[i].Scope] = true
	}
	return nil
}

// refuseRivalColumns passes over a column that only repeats the keys, as addresses perhaps.
func (l layout) refuseRivalColumns(courses map[int]int) error {
	for _, r := range l.rows {
		key, _ := scope.ParseOverridable(r.cell(l.column))
		for other := range courses {
			if rival, _ := scope.ParseOverridable(r.cell(other)); isCourse(r.cell(other)) && isCourse(r.cell(l.column)) && rival != key {
				return fmt.Errorf("line %d has more than one key: put each on a line of its own, or head the right column with course_id", r.line)
			}
		}
	}
	return nil
}

var prose = regexp.MustCompile(`^#+\s+\pL`)

// refuseCommentsLikeRows finds the row whose first cell happens to start with #, as #101 and #N/A do.
func (l layout) refuseCommentsLikeRows(comments []record) error {
	for _, r := range comments {
		cell := r.cell(l.column)
		_, err := scope.ParseOverridable(cell)
		isAboveAHeading := r.line < l.heading().line
		fillsTheColumn := l.column > 0 && err == nil && !isAboveAHeading && !prose.MatchString(r.cells[0])
		if fillsTheColumn || slices.ContainsFunc(r.cells[1:], isCourse) {
			return fmt.Errorf("line %d starts with # and has a column of keys: delete it if it is a comment, or put its first cell in quotes", r.line)
		}
	}
	return nil
}

// isAField is true of a row such as "course_id | KEY".
func (r record) isAField() bool {
	cells := r.filled()
	return len(cells) == 2 && courseHeading.MatchString(cells[0]) && isCourse(cells[1])
}

// refuseOrgsAboveTheirCourses is for a list that is grouped by org.
func refuseOrgsAboveTheirCourses(keys []Key) error {
	for i := 1; i < len(keys); i++ {
		if above := keys[i-1]; above.Type == scope.Org && keys[i].Type == scope.Course && strings.EqualFold(keys[i].Org(), above.Key) {
			return fmt.Errorf("line %d could be a heading, or the whole org %s: delete it if it is a heading, or else move it to the end", above.Line, above.Key)
		}
	}
	return nil
}
