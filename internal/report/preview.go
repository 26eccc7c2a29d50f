package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"cdcwatch/internal/printable"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/rollout"
	"cdcwatch/internal/terminal"
	"cdcwatch/internal/transition"
)

// gradebookFault is said before roles move to openedx-authz, since an operator who met it unwarned would undo the move.
const gradebookFault = "In some releases of Open edX the gradebook and grade reports fail once a role is in openedx-authz: check yours by docs/upstream.md."

// Preview shows what switch, migrate, rollback or reconcile would do: totals, what stays and why, who is affected, and the largest scopes.
func (p Printer) Preview(plan rollout.Plan, isCopy bool) {
	verb := "move"
	if isCopy {
		verb = "copy"
	}
	// A switch that is in force already is told of with the results.
	steps := slices.Concat(plan.Steps, slices.DeleteFunc(slices.Clone(plan.Idle), func(step rollout.Step) bool { return step.InForce }))
	if len(steps) == 0 {
		return
	}
	if p.Full {
		p.everyStep(steps, plan, verb)
	} else {
		p.summary(steps, plan, verb)
	}
	if slices.ContainsFunc(steps, func(step rollout.Step) bool {
		return step.Direction == transition.Forward && step.Preview.SuccessCount > 0
	}) {
		p.Say("%v %v", terminal.Notable("Note:"), gradebookFault)
	}
	var gaps int64
	for _, cause := range plan.Causes {
		gaps += cause.Count
	}
	if gaps > 0 {
		p.Say("%v this would leave %v, listed above.", warning(), printable.Count(gaps, "access gap"))
	}
}

func (p Printer) headline(what any, step rollout.Step, tally *roles.Tally, verb string) {
	moving := printable.Count(tally.SuccessCount, "role")
	switch {
	case step.Setting == "":
		p.Say("%v: would %v %v and leave %v", what, verb, moving, tally.ErrorCount)
	case step.InForce:
		p.Say("%v: would move %v to %v, and leave %v", what, moving, roles.Destination(step.Direction), tally.ErrorCount)
	default:
		p.Say("%v: would save %v, move %v to %v, and leave %v", what, step.Setting, moving, roles.Destination(step.Direction), tally.ErrorCount)
	}
}

func title(step rollout.Step) terminal.Styled {
	if step.Setting == "" {
		return terminal.Heading(fmt.Sprint(step.Scope, ", ", step.Direction))
	}
	return terminal.Heading(step.Scope)
}

func (p Printer) everyStep(steps []rollout.Step, plan rollout.Plan, verb string) {
	for _, step := range steps {
		p.headline(title(step), step, step.Preview, verb)
		p.roleList(step.Preview, verb, "stay")
		p.gapRows(step.GapList, foreseen)
		if unlisted := step.GapCount - int64(len(step.GapList)); unlisted > 0 {
			p.Say("  and %v more access gaps: each list stops at 1,000", unlisted)
		}
	}
	p.remedies(plan.Causes)
	p.outlived(plan.Outlived)
}

func (p Printer) summary(steps []rollout.Step, plan rollout.Plan, verb string) {
	largest := slices.Clone(steps)
	slices.SortStableFunc(largest, func(a, b rollout.Step) int { return cmp.Compare(b.Preview.SuccessCount, a.Preview.SuccessCount) })
	isMixed := false
	for _, step := range steps {
		isMixed = isMixed || step.InForce != largest[0].InForce || step.Direction != largest[0].Direction
	}
	switch scopes := terminal.Heading(printable.Count(len(steps), "scope")); {
	case len(steps) == 1:
		p.headline(title(steps[0]), steps[0], plan.Total, verb)
	case isMixed:
		p.headline(scopes, rollout.Step{}, plan.Total, verb)
	default:
		p.headline(scopes, largest[0], plan.Total, verb)
	}
	p.entries(terminal.Good(verb), firstOf(p, plan.Total.Successes, fewNames))
	p.outlived(plan.Outlived)
	stays := slices.DeleteFunc(plan.Total.Stays(), func(reason roles.Stays) bool { return reason.Obstacle == roles.Stale })
	names := namesEach(len(stays) + len(plan.Causes))
	p.staysNaming(names, stays)
	p.causesNaming(names, plan.Causes, foreseen)
	if len(steps) > 1 {
		var rows [][]any
		for _, step := range firstOf(p, largest, largestOrgs) {
			rows = append(rows, []any{step.Key, step.Direction, step.Preview.SuccessCount, step.Preview.ErrorCount, step.GapCount})
		}
		p.Table("", "LARGEST DIRECTION "+strings.ToUpper(verb)+" STAY GAPS", rows)
	}
	if len(steps) > largestOrgs || plan.Total.Total > fewNames {
		p.Say("--full lists every scope, role and gap.")
	}
}

// Spared names the scopes that a plan leaves to their own override.
func (p Printer) Spared(plan rollout.Plan) {
	switch orgs := plan.SparedOrgs; {
	case len(orgs) == 1:
		p.Say("Leaving org %v: its own override says otherwise.", orgs[0])
	case len(orgs) > 1:
		p.Say("Leaving %v whose own override says otherwise: %v.", printable.Count(len(orgs), "org"), p.some(orgs))
	}
	if courses := plan.SparedCourses; len(courses) > 0 {
		p.Say("Leaving %v whose own override says otherwise: %v.", printable.Count(len(courses), "course"), p.some(courses))
	}
}

// MissingPolicy warns of roles that would allow nothing.
func (p Printer) MissingPolicy(missing []string) {
	if len(missing) > 0 {
		p.Say("%v casbin_rule has no permission for %v, so with the flag on those roles allow nothing. %v", warning(), strings.Join(missing, ", "), roles.PolicyRemedy)
	}
}

// MoveWarnings tells of what migrate or rollback cannot move, and of what it would move against the flag.
func (p Printer) MoveWarnings(plan rollout.Plan, isCopy bool) {
	for _, step := range plan.Idle {
		if stuck := step.Preview.Unmovable(); stuck > 0 {
			p.Say("Leaving %v: %v cannot be moved, and --dry-run says why.", step.Scope, printable.Count(stuck, "role"))
		}
	}
	against := slices.DeleteFunc(slices.Clone(plan.Steps), func(step rollout.Step) bool { return !step.AgainstFlag })
	if len(against) == 0 {
		return
	}
	others := ""
	if len(against) > 1 {
		others = fmt.Sprintf(", and for %s more", printable.Count(len(against)-1, "scope"))
	}
	harm := "Staff lose access until the flag follows; `cdcwatch switch` turns it together with the roles."
	if isCopy {
		harm = "Open edX does not read the copies yet, and they outlive a revocation."
	}
	first := against[0]
	p.Say("%v this goes against the flag, which is %v for %v (by %v)%v. %v", warning(), first.Flag.Direction().Setting(), first.Scope, first.Flag.Source(), others, harm)
}
