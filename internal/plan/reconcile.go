package plan

import (
	"fmt"
	"slices"

	"cdcwatch/internal/command"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// reconcileAll plans the fewest and smallest runs that mend the drift.
func (b *builder) reconcileAll() {
	for _, org := range b.site.Orgs {
		// Under the global flag, it is a run of the whole org that tells a daemon that the org has moved.
		flag := b.flag(org.Scope)
		if org.OnlyDrift.Type == "" || flag.IsOn() && flag.FollowsGlobal() {
			org.OnlyDrift = org.Scope
		}
		b.reconcileOrg(org, org.OnlyDrift, b.mendable)
	}
}

func (b *builder) reconcileEach(targets []scope.Scope) {
	for _, target := range targets {
		b.reconcile(target, 0)
	}
}

// migrate is reconcile in one direction. It refuses to copy, or to go against the flag.
func (b *builder) migrate() {
	goal := b.plan.Goal
	direction := goal.direction()
	isAgainst := func(target scope.Scope) bool { return b.flag(target).Direction() != direction }
	against := goal.Selection
	against.Scopes = slices.DeleteFunc(slices.Clone(goal.Scopes), func(target scope.Scope) bool { return !isAgainst(target) })
	if len(against.Scopes) < len(goal.Scopes) {
		against.From = ""
	}
	meant := against.addTo(command.Of("switch").With(direction.Setting()))
	if goal.IsSiteWide() {
		meant = goal.RolloutCommand()
		against.Scopes = b.reconcileToward(direction)
	} else {
		b.reconcileEach(goal.Scopes)
	}

	switch {
	case len(against.Scopes) == 0 && goal.Delete:
	case len(against.Scopes) == 0:
		b.plan.RefuseAndAdvise("Without --delete this would make a copy, which outlives every later revocation. Add --delete, or move what the flag calls for.", goal.ReconcileCommand())
	case goal.IsSiteWide() && goal.Delete && b.plan.HasWork():
		b.askLast(Step{Task: TurnFlag, Roles: int64(len(against.Scopes))})
	default:
		first := against.Scopes[0]
		others := ""
		if len(against.Scopes) > 1 {
			others = ", and for " + printable.Count(len(against.Scopes)-1, "more scope")
		}
		b.plan.RefuseAndAdvise(fmt.Sprintf("The flag is %s for %s (by %s)%s, and no role is moved or copied against it. To turn the flag and move the roles together, run this.",
			direction.Opposite().Setting(), first, b.flag(first).Source(), others), meant)
	}
	if b.plan.IsRefused() {
		b.plan.Steps = nil
	}
}

// reconcileToward mends the site's drift in one direction. It returns the orgs whose roles the global flag keeps from going that way.
func (b *builder) reconcileToward(direction transition.Direction) (against []scope.Scope) {
	for _, org := range b.site.Orgs {
		b.reconcileOrg(org, org.Scope, func(unit Unit) int64 {
			if b.flag(unit.Scope).Direction() != direction {
				return 0
			}
			return b.mendable(unit)
		})
		switch flag := b.flag(org.Scope); {
		case flag.Direction() == direction || org.inSource(direction) == 0:
		case flag.FollowsGlobal():
			against = append(against, org.Scope)
		default:
			b.plan.Spared = append(b.plan.Spared, org.Scope)
		}
	}
	return against
}
