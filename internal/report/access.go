package report

import (
	"cmp"
	"iter"
	"strings"

	"cdcwatch/internal/command"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/roster"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/terminal"
)

// screenOfRoles is how many lines of a list of roles a terminal gets.
const screenOfRoles = 40

// cutAt returns how many lines are shown. Anywhere but on a terminal, that is all.
func (p Printer) cutAt(count int64) int64 {
	if p.IsTerminal && !p.Full {
		return min(count, screenOfRoles)
	}
	return count
}

// Access lists roles, and then gives each cause of one that is not honoured once.
func (p Printer) Access(list *roster.List) {
	p.person(list)
	table, left := p.LongTable("", "USER ROLE SCOPE SYSTEM STUDIO LMS NOTE"), p.cutAt(list.Count)
	var causes roles.Causes
	for line := range list.Lines() {
		if left--; left >= 0 {
			table.Add(line.Username, line.Role, line.Scope, line.System, styledAnswer(line.Studio), styledAnswer(line.LMS), noteOf(line))
		}
		if line.Reason != "" {
			causes.Add(roles.Gap{Reason: line.Reason, Scope: line.Scope, Cause: line.Why, Remedy: line.Remedy})
		}
	}
	table.Flush()
	if more := list.Count - p.cutAt(list.Count); more > 0 {
		p.Say("and %v more: --full, --csv and --json list them all", more)
	}
	p.accessTotal(list)
	for _, cause := range causes {
		p.Say("%v, %v: %v", terminal.Heading(cause.Reason), printable.Count(cause.Count, "role"), cause.Explanation)
		if len(cause.Keys) > shortTable {
			cause.Keys = nil
		}
		p.remedy(cause)
	}
	p.revocations(list.Person)
}

func styledAnswer(answer roles.Answer) terminal.Styled {
	if answer == roles.Yes {
		return terminal.Good(answer)
	}
	return terminal.Bad(answer)
}

func noteOf(line roster.Line) string {
	keys := line.ExceptIn.List()
	if len(keys) == 0 {
		return string(line.Reason)
	}
	exception := "Studio honours it in "
	if line.Studio == roles.Yes {
		exception = "Studio does not honour it in "
	}
	if line.Scope == scope.SiteWideKey {
		exception = "Studio's answer differs in "
	}
	return strings.TrimPrefix(string(line.Reason)+"; ", "; ") + exception + printable.SomeOf(keys, len(keys))
}

func (p Printer) person(list *roster.List) {
	who := list.Person
	if who == nil {
		return
	}
	if !who.IsActive {
		p.Say("%v has an inactive account: the legacy checks deny it, and openedx-authz does not.", terminal.Heading(who.Username))
	}
	if who.IsGlobalStaff {
		p.Say("%v is global staff, and so needs no role to open a course.", terminal.Heading(who.Username))
	} else if who.IsSuperuser {
		p.Say("%v is a superuser, and so needs no role to open a course whose flag is on.", terminal.Heading(who.Username))
	}
}

func (p Printer) accessTotal(list *roster.List) {
	where := cmp.Or(list.Within.Key, "any course or org")
	switch {
	case list.Count == 0 && list.Person != nil:
		p.Say("%v has no role in %v.", terminal.Heading(list.Person.Username), where)
	case list.Count == 0:
		p.Say("Nobody has a role in %v.", where)
	case list.IsPartial:
		p.Say("%v, of which Studio does not always honour %v.", printable.Count(list.Count, "role"), terminal.Bad(list.Denied))
	case list.Denied > 0:
		p.Say("%v, of which Studio does not honour %v.", printable.Count(list.Count, "role"), terminal.Bad(list.Denied))
	case list.HasExceptions():
		p.Say("%v. For why a wide one counts differently somewhere, give that course as the scope.", printable.Count(list.Count, "role"))
	default:
		p.Say("%v, all honoured in Studio.", printable.Count(list.Count, "role"))
	}
}

func (p Printer) revocations(who *roster.Person) {
	if who == nil || len(who.Revocations) == 0 {
		return
	}
	p.Say("The site has recorded %v:", printable.Count(len(who.Revocations), "revocation"))
	var rows [][]any
	for _, r := range who.Revocations {
		rows = append(rows, []any{terminal.Notable("revoked"), timestamp(r.At), r.Role, r.Scope, "in " + string(r.System)})
	}
	p.Table("  ", "", rows)
}

// AccessJSON writes the document, with every role.
func (p Printer) AccessJSON(list *roster.List) {
	p.JSONWithLists(struct {
		Scope  string         `json:"scope,omitempty"`
		User   *roster.Person `json:"user,omitempty"`
		Count  int64          `json:"role_count"`
		Denied int64          `json:"not_honoured_count"`
	}{list.Within.Key, list.Person, list.Count, list.Denied}, terminal.List{Name: "roles", Items: asAny(list.Lines())})
}

// Comparison names everyone who has lost access, and then everyone who has gained it.
func (p Printer) Comparison(c *roster.Comparison) {
	if c.IsSame() {
		p.Say("%v The file has %v.", terminal.Good("Nobody has lost or gained access."), printable.Count(c.Compared, "role"))
		return
	}
	p.Say("%v lost, and %v gained.", terminal.Heading(printable.Count(c.LostCount, "role")), c.GainedCount)
	p.differences(c.Lost.All(), c.LostCount, terminal.Bad)
	p.differences(c.Gained.All(), c.GainedCount, terminal.Notable)
	if c.OnlyOrg != "" && c.GainedCount > 0 {
		p.Say("The file has roles of %v alone. If it was made for one scope, name that scope here too.", c.OnlyOrg)
	}
	for d := range c.Lost.All() {
		p.Say("To see why someone has lost a role, ask for them by name: `%v`", command.Of("access --user").With(d.Username))
		break
	}
}

func (p Printer) differences(all iter.Seq[roster.Difference], count int64, style func(any) terminal.Styled) {
	table, left := p.LongTable("  ", ""), p.cutAt(count)
	for d := range all {
		if left--; left < 0 {
			break
		}
		where := "in Studio and the LMS"
		if !d.InLMS {
			where = "in Studio"
		} else if !d.InStudio {
			where = "in the LMS"
		}
		table.Add(style(d.Change), d.Username, d.Role, d.Scope, where, d.Reason)
	}
	table.Flush()
	if more := count - p.cutAt(count); more > 0 {
		p.Say("  and %v more: --full and --json list them all", more)
	}
}

// ComparisonJSON writes the document, with every difference.
func (p Printer) ComparisonJSON(c *roster.Comparison) {
	p.JSONWithLists(c, terminal.List{Name: "lost", Items: asAny(c.Lost.All())}, terminal.List{Name: "gained", Items: asAny(c.Gained.All())})
}

func asAny[T any](items iter.Seq[T]) iter.Seq[any] {
	return func(yield func(any) bool) {
		for item := range items {
			if !yield(item) {
				return
			}
		}
	}
}
