package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"cdcwatch/internal/plan"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/terminal"
	"cdcwatch/internal/transition"
)

// gradebookFault is said before roles move to openedx-authz, since an operator who met it unwarned would undo the move.
const gradebookFault = "In some releases of Open edX the gradebook and grade reports fail once a role is in openedx-authz. To check yours, move one course and open its gradebook."

// Plan shows totals and steps, what is held back and why, who is affected, the largest orgs, and what Open edX will do differently.
func (p Printer) Plan(of *plan.Plan) {
	o := of.Forecast
	p.Say("%v %v.", terminal.Heading("The plan:"), describeChanges(of))
	p.Table("  ", "", p.stepsByKind(of))
	p.advice(warning(), warning(), of.Blockers())
	p.inForce(of)
	p.heldBack(of)
	if p.Full {
		p.roleList(o.Roles, "move", "stay")
	} else if !of.Goal.IsSiteWide() && o.Roles.SuccessCount > 0 {
		p.Say("%v to move:", terminal.Heading(printable.Count(o.Roles.SuccessCount, "role")))
		p.someEntries(terminal.Good("move"), roles.People{Count: o.Roles.SuccessCount, List: o.Roles.Successes}, fewNames)
	}
	p.stays(o.Roles, "will stay")
	p.revokedRoles(o.Revocations, of.Goal.Selection)
	p.losses(o)
	p.gains(of)
	p.presentGaps(of)
	p.largestOrgs(of)
	if of.TurnsOn() || of.Moving(transition.Forward) > 0 {
		p.upstream(of)
	}
	if p.Full {
		p.everyStep(of)
	} else {
		p.Say("--full lists every step and name.")
	}
}

// Intent is what a yes to a plan is asked for.
func Intent(of *plan.Plan) string {
	intent := "move " + printable.Count(of.Moving(), "role")
	if saves := of.Saves(); saves > 0 {
		intent += " and save " + printable.Count(saves, "override")
	}
	return strings.Join(append([]string{intent}, describeRevocations(of.Forecast.Revocations)...), ", and ")
}

func describeRevocations(o roles.Revocations) (actions []string) {
	if deletions := len(o.Revoked) + len(o.Deleted); deletions > 0 {
		actions = append(actions, "delete "+printable.Count(deletions, "role")+" for good")
	}
	if len(o.Kept) > 0 {
		actions = append(actions, "keep "+printable.Count(len(o.Kept), "stale role"))
	}
	return actions
}

func describeChanges(of *plan.Plan) string {
	var actions []string
	if toAuthz := of.Moving(transition.Forward); toAuthz > 0 {
		actions = append(actions, "move "+printable.Count(toAuthz, "role")+" to openedx-authz")
	}
	if toLegacy := of.Moving(transition.Rollback); toLegacy > 0 {
		actions = append(actions, "move "+printable.Count(toLegacy, "role")+" back to the legacy table")
	}
	actions = append(actions, describeRevocations(of.Forecast.Revocations)...)
	saves := "save " + printable.Count(of.Saves(), "override")
	switch {
	case actions == nil && of.Saves() == 0:
		return "put the journal right, with no role to move"
	case actions == nil:
		return saves + ", with no role to move"
	case of.Saves() > 0:
		actions = append(actions, saves)
	}
	return strings.Join(actions, ", and ")
}

func (p Printer) stepsByKind(of *plan.Plan) (rows [][]any) {
	var unsupported, held, mended, cleared []string
	switched := map[transition.Setting][]string{}
	var drifted int64
	for _, step := range of.Work() {
		switch {
		case step.Kind == plan.Protect && step.Unsupported():
			unsupported = append(unsupported, step.Key)
		case step.Kind == plan.Protect:
			held = append(held, step.Key)
		case step.Kind == plan.Tidy:
			cleared = append(cleared, step.Key)
		case step.Saves():
			switched[step.Setting] = append(switched[step.Setting], step.Key)
		default:
			mended = append(mended, step.Key)
			drifted += step.Roles
		}
	}
	add := func(name string, keys []string, layout, noun string) {
		if len(keys) > 0 {
			rows = append(rows, []any{name, fmt.Sprintf(layout, printable.Count(len(keys), noun), printable.SomeOf(keys, len(keys)))})
		}
	}
	add("Hold back", held, "%s, as you asked: %s", "scope")
	add("Force off", unsupported, "%s that openedx-authz cannot hold (CCX, library, old-style): %s", "key")
	if drifted > 0 {
		add("Reconcile", mended, printable.Count(drifted, "role")+" in the wrong system, in %s: %s", "scope")
	} else {
		add("Reconcile", mended, "%s with no role to move: %s", "scope")
	}
	for _, setting := range []transition.Setting{transition.Inherit, transition.On, transition.Off} {
		layout := "%s: %s"
		if len(switched[setting]) > 1 {
			layout = "%s, in this order: %s"
		}
		add("Switch "+string(setting), switched[setting], layout, "scope")
	}
	add("Tidy", cleared, "%s that the global flag has made needless: %s", "override")
	return rows
}

func (p Printer) inForce(of *plan.Plan) {
	var keys []string
	for _, step := range of.Steps {
		if step.Kind == plan.Switch && step.IsInForce() {
			keys = append(keys, step.Key)
		}
	}
	if len(keys) > 0 {
		p.Say("%v: %v is in force already, so nothing is saved.", p.some(keys), of.Goal.Setting)
	}
}

func (p Printer) heldBack(of *plan.Plan) {
	held := of.SparedNow()
	if len(held) == 0 {
		return
	}
	var keys []string
	for _, target := range held {
		keys = append(keys, target.Key)
	}
	p.Say("%v %v forced %v: %v.", terminal.Notable("Held back:"), printable.Count(len(keys), "scope"), onOff(of.Flags.Of(held[0]).IsOn()), p.some(keys))
}

func (p Printer) losses(forecast *plan.Forecast) {
	switch {
	case forecast.LossCount == 0 && len(forecast.Revocations.Revoked)+len(forecast.Revocations.Deleted) > 0:
		p.Say("%v", terminal.Good("Only those whose role is deleted lose access."))
	case forecast.LossCount == 0:
		p.Say("%v", terminal.Good("Nobody loses access."))
	case p.Full:
		for gaps := range forecast.Losses.All() {
			p.gapRows(gaps, foreseen)
		}
		p.remedies(forecast.LossCauses)
	default:
		p.causes(forecast.LossCauses, foreseen)
	}
}

func (p Printer) presentGaps(of *plan.Plan) {
	if of.Site.Gaps > 0 {
		p.Say("%v the plan starts from %v. To list them: `%v`", warning(), printable.Count(of.Site.Gaps, "access gap"), of.Goal.VerifyCommand())
	}
	if missing := of.Site.Policy.Missing(); len(missing) > 0 && of.Forecast.LossCount == 0 && (of.TurnsOn() || of.Moving(transition.Forward) > 0) {
		p.Say("%v casbin_rule has no permission for %v, so with the flag on those roles allow nothing. %v", warning(), strings.Join(missing, ", "), terminal.Advice(roles.PolicyRemedy()))
	}
}

func (p Printer) largestOrgs(of *plan.Plan) {
	orgs := slices.DeleteFunc(of.Work(), func(step plan.Step) bool { return step.Type != scope.Org || step.Roles == 0 })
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

func (p Printer) upstream(of *plan.Plan) {
	p.Say("%v", terminal.Heading("What Open edX itself will do:"))
	p.Say("  %v", gradebookFault)
	p.people("  ", of.Forecast.LimitLifted, "Limited staff who are also staff can edit in Studio")
	p.people("  ", of.Forecast.Dormant, "Roles granted in openedx-authz while the flag was off count in full")
	if orgs := of.OrgsWithCCXOrLibraries(); len(orgs) > 0 {
		p.Say("  A new CCX or v1 library fails until it is forced off, in the %v with any now: %v.", printable.Count(len(orgs), "org"), p.some(orgs))
	}
	if of.Site.Rules > 0 {
		p.Say("  Each web worker will load about %v, and load them again after every grant or revocation.", printable.Count(of.Site.Rules+of.Forecast.RulesAdded, "rule"))
	}
}

func (p Printer) everyStep(of *plan.Plan) {
	var rows [][]any
	for _, step := range of.Work() {
		saves := transition.Setting("-")
		if step.Saves() {
			saves = step.Setting
		}
		rows = append(rows, []any{step.Kind, step.Key, saves, step.Roles, roles.Destination(step.Direction)})
	}
	p.Table("", "STEP SCOPE SAVES ROLES TO", rows)
}
