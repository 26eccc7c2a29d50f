package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"cdcwatch/internal/command"
	"cdcwatch/internal/plan"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/terminal"
)

// tense is the words for a gap that is foreseen, present or past.
type tense struct{ lacks, irrevocable string }

var (
	foreseen = tense{"would lack access", "could not be revoked"}
	present  = tense{"lacks access", "cannot be revoked"}
	past     = tense{"lacked access", "could not be revoked"}
)

// gapRows names people.
func (p Printer) gapRows(gaps []roles.Gap, when tense) {
	var rows [][]any
	for _, gap := range gaps {
		verb := when.lacks
		if gap.Reason == roles.UnsupportedKey || gap.IsStranded {
			verb = when.irrevocable
		} else if gap.Reason == roles.PartialFlag && gap.Subject != "" {
			verb = "may lack access"
		}
		rows = append(rows, []any{terminal.Bad(verb), cmp.Or(gap.Subject, "some users"), gap.Role, gap.Scope, gap.Reason})
	}
	p.Table("  ", "", rows)
}

func (p Printer) remedy(cause roles.Cause) {
	if len(cause.Keys) > 1 {
		cause.Remedy = roles.ForceOffRemedy(cause.Keys...)
	}
	p.Say("  remedy: %v", terminal.Advice(cause.Remedy))
}

// namesEach is how many names illustrate each of so many counts, so that together they fit a screen.
func namesEach(counts int) int {
	if counts > fewNames {
		return 1
	}
	return fewNames
}

// causes gives each cause once, with its count, a few names and its remedy.
func (p Printer) causes(all roles.Causes, when tense) {
	p.causesNaming(namesEach(len(all)), all, when)
}

func (p Printer) causesNaming(names int, all roles.Causes, when tense) {
	for _, cause := range all {
		p.Say("%v, %v: %v", terminal.Heading(cause.Reason), printable.Count(cause.Count, "access gap"), cause.Explanation)
		shown := cause.Examples[:min(len(cause.Examples), names)]
		p.gapRows(shown, when)
		if more := cause.Count - int64(len(shown)); more > 0 {
			p.Say("  and %v more", more)
		}
		p.remedy(cause)
	}
}

// remedies is causes, for gaps that have been named in full already.
func (p Printer) remedies(all roles.Causes) {
	for _, cause := range all {
		p.Say("%v, %v: %v", terminal.Heading(cause.Reason), printable.Count(cause.Count, "access gap"), cause.Explanation)
		p.remedy(cause)
	}
}

// gapList names all of a list that may have been stored without its causes, and then gives each remedy once.
func (p Printer) gapList(gaps roles.Gaps, when tense) {
	p.gapRows(gaps.GapList, when)
	if unlisted := gaps.GapCount - int64(len(gaps.GapList)); unlisted > 0 {
		p.Say("  and %v more. To list all that the site has: `%v`", unlisted, command.Of("verify --full"))
	}
	causes := gaps.Causes
	if causes == nil {
		for _, gap := range gaps.GapList {
			causes.Add(gap)
		}
	}
	p.remedies(causes)
}

// roleList names all that a tally lists, under the words for a role that goes and one that does not.
func (p Printer) roleList(tally *roles.Tally, goes, stays string) {
	var rows [][]any
	for _, e := range tally.Successes {
		rows = append(rows, []any{terminal.Good(goes), e.Subject, e.Role, e.Scope})
	}
	for _, reason := range slices.Sorted(maps.Keys(tally.Errors)) {
		for _, e := range tally.Errors[reason] {
			rows = append(rows, []any{terminal.Notable(stays), e.Subject, e.Role, e.Scope, reason + ": " + e.Details})
		}
	}
	p.Table("  ", "", rows)
	if unlisted := tally.Total - int64(len(rows)); unlisted > 0 && len(rows) > 0 {
		p.Say("  and %v more, which the list leaves out", unlisted)
	}
}

// stays says for each reason how many of which roles stay. Stale roles are named by themselves.
func (p Printer) stays(tally *roles.Tally, verb string) {
	for _, reason := range tally.Stays() {
		if reason.Obstacle == roles.Stale {
			continue
		}
		var counts []string
		for _, role := range slices.Sorted(maps.Keys(reason.ByRole)) {
			counts = append(counts, fmt.Sprint(reason.ByRole[role], " ", role))
		}
		why := reason.Details
		if reason.Obstacle == roles.UnknownRole {
			why += " It keeps working from the legacy table."
		}
		p.Say("%v %v (%v): %v", terminal.Heading(printable.Count(reason.Count, "role")), verb, p.some(counts), why)
	}
}

func (p Printer) gains(of *plan.Plan) {
	what := "Will have access that they lack now"
	if len(of.Site.Partial) > 0 { // waffle may never turn the flag on for them
		what = "Will have access that they may lack now"
	}
	p.people("", of.Forecast.Gains, what)
	p.people("", of.Forecast.Managed, "Can be managed again")
	p.people("", of.Forecast.Unlisted, "Can still open the course, but will not find it on Studio's home page while it is off")
}

func (p Printer) people(indent string, people roles.People, what string) {
	if people.Count == 0 {
		return
	}
	var names []string
	for _, e := range firstOf(p, people.List, fewNames) {
		role := e.Role
		if e.Details != "" && e.Details != roles.LimitLifted { // that has a line of its own
			role += "; " + e.Details
		}
		names = append(names, fmt.Sprintf("%s in %s (%s)", e.Subject, e.Scope, role))
	}
	if more := people.Count - int64(len(names)); more > 0 {
		names = append(names, fmt.Sprint("and ", more, " more"))
	}
	p.Say("%v%v (%v): %v.", indent, what, printable.Count(people.Count, "role"), strings.Join(names, ", "))
}

var places = map[roles.System]string{roles.Legacy: "(a legacy row)", roles.Authz: "(a rule)"}

func (p Printer) entries(verb terminal.Styled, list []roles.Entry) {
	var rows [][]any
	for _, e := range list {
		rows = append(rows, []any{verb, e.Subject, e.Role, e.Scope, strings.TrimSpace(places[e.FoundIn] + " " + e.Details)})
	}
	p.Table("  ", "", rows)
}

// some names a few of a list, or with Full all.
func (p Printer) some(names []string) string {
	if p.Full {
		return strings.Join(names, ", ")
	}
	return printable.SomeOf(names, len(names))
}
