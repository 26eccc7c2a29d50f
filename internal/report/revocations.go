package report

import (
	"cdcwatch/internal/plan"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/status"
	"cdcwatch/internal/terminal"
)

// revokedRoles names the roles that are to be deleted or kept, and the stale ones of a selection.
func (p Printer) revokedRoles(o roles.Revocations, within plan.Selection) {
	p.named("%v to delete, revoked in the other system during the move:", "role", "revoke", all(o.Revoked))
	p.named("%v to delete, as you asked:", "stale role", "delete", all(o.Deleted))
	p.named("%v to keep, as you asked:", "stale role", "keep", all(o.Kept))
	p.named("Turning the flag would give %v back, from the copy that the revocation left:", "revoked role", "regain", o.Revived)
	p.stale(o.Stale)
	if o.Stale.Count > 0 {
		p.Say("  remedy: %v: `%v`", plan.StaleRemedy, within.StaleCommand())
	}
}

func (p Printer) stale(held roles.People) {
	p.named("%v, which no run moves. A stale role seems to have been revoked in one system, and its holder still has access through the other:", "stale role", "stale", held)
}

// settled names the roles that runs have deleted or kept.
func (p Printer) settled(o roles.Revocations) {
	p.named("Deleted %v, revoked in the other system during the move:", "role", "revoked", all(o.Revoked))
	p.named("Deleted %v:", "stale role", "deleted", all(o.Deleted))
	p.named("Kept %v:", "stale role", "kept", all(o.Kept))
}

func (p Printer) deletions(runs []status.Run) {
	var o roles.Revocations
	for _, run := range runs {
		o.Merge(roles.Revocations{Revoked: run.Revoked, Deleted: run.Deleted, Kept: run.Kept})
	}
	p.settled(o)
}

func all(entries []roles.Entry) roles.People {
	return roles.People{Count: int64(len(entries)), List: entries}
}

// named gives a heading, whose %v is a count of the noun, and then some names.
func (p Printer) named(heading, noun, verb string, people roles.People) {
	if people.Count > 0 {
		p.Say(heading, terminal.Heading(printable.Count(people.Count, noun)))
		p.someEntries(terminal.Notable(verb), people, revokedNames)
	}
}

func (p Printer) someEntries(verb terminal.Styled, people roles.People, most int) {
	shown := firstOf(p, people.List, most)
	p.entries(verb, shown)
	if more := people.Count - int64(len(shown)); more > 0 {
		p.Say("  and %v more", more)
	}
}
