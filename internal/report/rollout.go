package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"cdcwatch/internal/plan"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/rollout"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/status"
	"cdcwatch/internal/store"
	"cdcwatch/internal/terminal"
	"cdcwatch/internal/transition"
)

// Rollout is the result of rollout, and the start of its JSON; the list "new_access_gaps" follows.
type Rollout struct {
	DryRun  bool `json:"dry_run"`
	Back    bool `json:"back"`
	Refused bool `json:"refused"`
	// Findings is what the doctor's checks found wrong.
	Findings []store.Finding `json:"findings"`
	// SitePlan is the site before any step.
	*rollout.SitePlan
	Steps []rollout.SiteStep `json:"steps"`
	Runs
	SavedOverrides int `json:"saved_overrides"`
	// After is the site as it was verified at the end.
	After *rollout.SitePlan `json:"after,omitempty"`
	// Next is what is left to a person.
	Next []plan.Advice `json:"next"`
}

// RolloutJSON writes the document, with every new gap.
func (p Printer) RolloutJSON(r Rollout) {
	p.JSONWithLists(r, terminal.List{Name: "new_access_gaps", Items: gapsOf(&r.NewGaps)})
}

// RolloutPlan shows totals, then what is held back and why, who is affected, the largest orgs, and what Open edX will do differently.
func (p Printer) RolloutPlan(s *rollout.SitePlan) {
	if !s.Plan.HasWork() {
		p.Say("%v %v.", terminal.Good("Nothing to move:"), describeWhere(s))
		p.spared(s.Goal, s.Plan.Spared)
		p.outlived(s.Outlived)
		return
	}
	p.Say("%v %v.", terminal.Heading("The plan:"), describeMoves(s))
	p.Table("  ", "", p.stepsByKind(s.Plan))
	p.spared(s.Goal, heldAlready(s.Plan))
	p.outlived(s.Outlived)
	p.newGaps(s)
	p.presentGaps(s)
	p.largestOrgs(s.Plan)
	if !s.Goal.Back && s.RolesToMove > s.RolesToLegacy {
		p.upstream(s.Upstream)
	}
	if p.Full {
		p.everySiteStep(s.Plan)
	} else {
		p.Say("--full lists every step and name.")
	}
}

func describeMoves(s *rollout.SitePlan) string {
	var moves []string
	if toAuthz := s.RolesToMove - s.RolesToLegacy; toAuthz > 0 {
		moves = append(moves, printable.Count(toAuthz, "role")+" to openedx-authz")
	}
	if s.RolesToLegacy > 0 {
		moves = append(moves, printable.Count(s.RolesToLegacy, "role")+" back to the legacy table")
	}
	var actions []string
	if moves != nil {
		actions = append(actions, "move "+strings.Join(moves, ", and "))
	}
	if len(s.Revoked) > 0 {
		actions = append(actions, "delete "+printable.Count(len(s.Revoked), "role"))
	}
	return cmp.Or(strings.Join(actions, ", and "), "save overrides only, with no role to move")
}

func describeWhere(s *rollout.SitePlan) string {
	return fmt.Sprintf("of the roles that both systems know, openedx-authz has %d and the legacy table %d", s.AuthzRoles, s.LegacyRoles)
}

func (p Printer) stepsByKind(order plan.Plan) (rows [][]any) {
	var unserved, held, mended, switched, cleared []string
	var drifted int64
	for _, step := range order.Steps {
		switch {
		case step.Kind == plan.Protect && step.Unsupported():
			unserved = append(unserved, step.Key)
		case step.Kind == plan.Protect:
			held = append(held, step.Key)
		case step.Kind == plan.Reconcile:
			mended = append(mended, step.Key)
			drifted += step.Roles
		case step.Kind == plan.Switch:
			switched = append(switched, step.Key)
		case step.Kind == plan.Tidy:
			cleared = append(cleared, step.Key)
		}
	}
	add := func(name string, keys []string, layout, noun string) {
		if len(keys) > 0 {
			rows = append(rows, []any{name, fmt.Sprintf(layout, printable.Count(len(keys), noun), printable.SomeOf(keys, len(keys)))})
		}
	}
	add("Hold back", held, "%s, as you asked: %s", "scope")
	add("Force off", unserved, "%s that openedx-authz cannot hold (CCX, library, old-style): %s", "key")
	if drifted > 0 {
		add("Reconcile", mended, printable.Count(drifted, "role")+" in the wrong system, in %s: %s", "scope")
	} else {
		add("Reconcile", mended, "%s with a role to delete: %s", "scope")
	}
	add("Switch", switched, "%s, in this order: %s", "scope")
	add("Tidy", cleared, "%s that the global flag has made needless: %s", "override")
	return rows
}

// heldAlready returns the spared scopes that the plan need not hold back itself.
func heldAlready(order plan.Plan) []scope.Scope {
	toHold := map[scope.Scope]bool{}
	for _, step := range order.Steps {
		if step.Kind == plan.Protect {
			toHold[step.Scope] = true
		}
	}
	return slices.DeleteFunc(slices.Clone(order.Spared), func(spared scope.Scope) bool { return toHold[spared] })
}

func (p Printer) spared(goal plan.Goal, scopes []scope.Scope) {
	var keys []string
	for _, spared := range scopes {
		keys = append(keys, spared.Key)
	}
	switch {
	case len(keys) == 0:
	case goal.Back:
		p.Say("%v %v forced on, with roles in openedx-authz: %v.", terminal.Notable("Held back:"), printable.Count(len(keys), "scope"), p.some(keys))
	default:
		p.Say("%v %v forced off, with roles in the legacy table: %v.", terminal.Notable("Held back:"), printable.Count(len(keys), "scope"), p.some(keys))
	}
}

func (p Printer) newGaps(s *rollout.SitePlan) {
	switch {
	case s.NewGapCount == 0 && len(s.Revoked) > 0:
		p.Say("%v", terminal.Good("Only those whose role is deleted lose access."))
	case s.NewGapCount == 0:
		p.Say("%v", terminal.Good("Nobody loses access."))
	case p.Full:
		for f := range s.NewGaps.All() {
			p.gapRows(f.Gaps, foreseen)
		}
		p.remedies(s.NewGapCauses)
	default:
		p.causes(s.NewGapCauses, foreseen)
	}
}

func (p Printer) presentGaps(s *rollout.SitePlan) {
	if s.GapCount == 0 {
		return
	}
	p.Say("%v the site has %v already, which `cdcwatch verify` lists.", warning(), printable.Count(s.GapCount, "access gap"))
	if !s.Goal.Back && s.NewGapCount == 0 {
		p.MissingPolicy(s.MissingPolicy)
	}
}

func (p Printer) largestOrgs(order plan.Plan) {
	orgs := slices.DeleteFunc(slices.Clone(order.Steps), func(step plan.Step) bool {
		return step.Kind != plan.Switch || step.Type != scope.Org || step.Roles == 0
	})
	if len(orgs) < 2 {
		return
	}
	slices.SortStableFunc(orgs, func(a, b plan.Step) int { return cmp.Compare(b.Roles, a.Roles) })
	var sizes []string
	for _, org := range orgs[:min(len(orgs), largestOrgs)] {
		sizes = append(sizes, fmt.Sprintf("%s (%d)", org.Key, org.Roles))
	}
	p.Say("The largest orgs, with their roles: %v.", printable.SomeOf(sizes, len(sizes)))
}

func (p Printer) upstream(u rollout.Upstream) {
	p.Say("%v", terminal.Heading("What Open edX itself will do:"))
	p.Say("  %v", gradebookFault)
	p.gains(u.LimitedStaff, "Limited staff who are also staff can edit in Studio")
	p.gains(u.Dormant, "Roles granted in openedx-authz while the flag was off count in full")
	if orgs := u.OrgsWithUnservedKeys; len(orgs) > 0 {
		p.Say("  A new CCX or v1 library fails until it is forced off, in the %v with any now: %v.", printable.Count(len(orgs), "org"), p.some(orgs))
	}
	p.Say("  Each web worker will load about %v, and load them again after every grant or revocation.", printable.Count(u.RulesPerWorker, "rule"))
}

func (p Printer) gains(people roles.People, what string) {
	if people.Count == 0 {
		return
	}
	var names []string
	for _, e := range firstOf(p, people.List, fewNames) {
		names = append(names, e.Subject+" in "+e.Scope)
	}
	if more := people.Count - int64(len(names)); more > 0 {
		names = append(names, fmt.Sprint("and ", more, " more"))
	}
	p.Say("  %v (%v): %v.", what, printable.Count(people.Count, "role"), Printer{Full: true}.some(names))
}

func (p Printer) everySiteStep(order plan.Plan) {
	var rows [][]any
	for _, step := range order.Steps {
		if step.Kind != plan.Person {
			rows = append(rows, []any{step.Kind, step.Key, cmp.Or(step.Setting, transition.Setting("-")), step.Roles, roles.Destination(step.Direction)})
		}
	}
	p.Table("", "STEP SCOPE SAVES ROLES TO", rows)
}

// Rollout shows a plan that was refused or only tried, and otherwise what was done. It ends with what is left to a person.
func (p Printer) Rollout(r Rollout) {
	switch {
	case r.Refused:
		p.RolloutPlan(r.SitePlan)
		p.Say("%v this would open %v, so nothing was written. Apply each remedy, hold those scopes back with --except, or go ahead with --accept-gaps.",
			terminal.Bad("Refused:"), printable.Count(r.NewGapCount, "access gap"))
		return
	case r.DryRun && r.Plan.HasWork():
		p.RolloutPlan(r.SitePlan)
		p.DryRunEnd()
		return
	case !r.Plan.HasWork():
		p.RolloutPlan(r.SitePlan)
		p.next(r, r.SitePlan)
		return
	}
	if r.RolesToMove > 0 || len(r.BlindSpans) > 0 || slices.ContainsFunc(r.List, func(run status.Run) bool { return run.Moved > 0 || run.RevokedCount > 0 }) {
		p.runTotals(r.Runs, false)
	}
	p.Say("Saved %v, in %v.", printable.Count(r.SavedOverrides, "override"), printable.Count(len(r.List), "run"))
	if r.After == nil {
		return
	}
	p.Say("%v %v.", terminal.Heading("Verified:"), describeWhere(r.After))
	p.spared(r.After.Goal, r.After.Plan.Spared)
	p.outlived(r.After.Outlived)
	p.next(r, r.After)
}

func (p Printer) next(r Rollout, now *rollout.SitePlan) {
	var left []string
	for _, step := range now.Plan.Steps {
		if step.Kind != plan.Person {
			left = append(left, step.Key)
		}
	}
	if len(left) > 0 {
		p.Say("%v %v: %v. Mend what is said above, and run the same command again.", terminal.Bad("Left:"), printable.Count(len(left), "step"), p.some(left))
	}
	for _, advice := range r.Next {
		p.Say("%v %v", terminal.Heading("Next:"), advice.Sentence)
		p.Say("    %v", cmp.Or(advice.Command, advice.ManualCommand))
	}
	switch {
	case len(left) > 0:
	case now.GlobalFlag == r.Back && hasTask(now.Plan, plan.SetGlobal, plan.UnsetGlobal):
		p.Say("Then run `%v` again, to tidy up.", commandOf(r))
	case now.GlobalFlag == r.Back:
	case hasTask(now.Plan, plan.CloseGaps):
		p.Say("%v", terminal.Notable("cdcwatch has done all that it can, and some people lack access until that is done."))
	case hasTask(now.Plan, plan.MendStuck):
		p.Say("%v", terminal.Notable("cdcwatch has done all that it can; the rest is for a person."))
	case r.Back:
		p.Say("%v", terminal.Good("The way back is complete."))
	case len(now.Plan.Spared) > 0:
		p.Say("%v", terminal.Good("The rollout is complete, but for what is held back."))
	default:
		p.Say("%v", terminal.Good("The rollout is complete."))
	}
}

func hasTask(order plan.Plan, anyOf ...plan.Task) bool {
	return slices.ContainsFunc(order.Steps, func(step plan.Step) bool { return slices.Contains(anyOf, step.Task) })
}

// commandOf repeats the exceptions of a way back. Unlike a Force Off, they last for one command.
func commandOf(r Rollout) string {
	if !r.Back {
		return "cdcwatch rollout"
	}
	command := "cdcwatch rollout --back"
	for _, excepted := range r.Goal.Except {
		command += " --except " + excepted.Key // a valid key needs no quotes
	}
	return command
}
