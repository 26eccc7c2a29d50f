package report

import (
	"iter"

	"cdcwatch/internal/plan"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/rollout"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/spool"
	"cdcwatch/internal/status"
	"cdcwatch/internal/store"
	"cdcwatch/internal/terminal"
	"cdcwatch/internal/transition"
)

// resultJSON is the document of every command that makes a plan. The list "new_access_gaps" ends it.
type resultJSON struct {
	DryRun   bool            `json:"dry_run"`
	Back     bool            `json:"back"`
	Refused  bool            `json:"refused"`
	Stopped  string          `json:"site_changed,omitempty"`
	Unknown  bool            `json:"outcome_unknown,omitempty"`
	Findings []store.Finding `json:"findings"`
	*planJSON
	Steps          []stepJSON         `json:"steps"`
	Inserts        []rollout.Replayed `json:"inserts,omitzero"`
	Runs           []status.Run       `json:"runs"`
	Stayed         int64              `json:"roles_stayed"`
	SavedOverrides int                `json:"saved_overrides"`
	After          *planJSON          `json:"after,omitempty"`
	Next           []plan.Advice      `json:"next"`
}

// planJSON is the goal's part of the site, and what a plan would do there.
type planJSON struct {
	GlobalFlag    bool          `json:"global_flag"`
	LegacyRoles   int64         `json:"legacy_roles"`
	AuthzRoles    int64         `json:"authz_roles"`
	GapCount      int64         `json:"access_gap_count"`
	HeldBack      []scope.Scope `json:"held_back,omitempty"`
	RolesToMove   int64         `json:"roles_to_move"`
	RolesToLegacy int64         `json:"roles_to_legacy"`
	Moving        []roles.Entry `json:"moving,omitempty"`
	RolesToStay   int64         `json:"roles_to_stay"`
	Staying       []roles.Stays `json:"staying,omitempty"`
	NewGapCount   int64         `json:"new_access_gap_count"`
	NewGapCauses  roles.Causes  `json:"new_access_gap_causes"`
	Gains         roles.People  `json:"gained_access"`
	Managed       roles.People  `json:"managed_again,omitzero"`
	roles.Revocations
	Upstream struct {
		LimitedStaff   roles.People `json:"limited_staff_who_gain"`
		Dormant        roles.People `json:"dormant_grants"`
		Unlisted       roles.People `json:"off_studio_home"`
		Orgs           []string     `json:"orgs_with_ccx_or_libraries"`
		RulesPerWorker int64        `json:"rules_per_worker,omitempty"`
	} `json:"upstream"`
}

func documentOf(of *plan.Plan) *planJSON {
	o, total := of.Forecast, of.Site.Total()
	document := &planJSON{
		GlobalFlag: of.Site.Flags.Global, LegacyRoles: total.Legacy, AuthzRoles: total.Authz, GapCount: of.Site.Gaps, HeldBack: of.Spared,
		RolesToMove: o.Roles.SuccessCount, RolesToLegacy: of.Moving(transition.Rollback), Moving: o.Roles.Successes,
		RolesToStay: o.Roles.ErrorCount, Staying: o.Roles.Stays(),
		NewGapCount: o.LossCount, NewGapCauses: o.LossCauses, Gains: o.Gains, Managed: o.Managed, Revocations: o.Revocations,
	}
	document.Upstream.LimitedStaff = o.LimitLifted
	document.Upstream.Dormant = o.Dormant
	document.Upstream.Unlisted = o.Unlisted
	document.Upstream.Orgs = of.OrgsWithCCXOrLibraries()
	if of.Site.Rules > 0 {
		document.Upstream.RulesPerWorker = of.Site.Rules + o.RulesAdded
	}
	return document
}

type stepJSON struct {
	Kind      plan.Kind            `json:"kind"`
	Type      scope.Type           `json:"scope_type,omitempty"`
	Key       string               `json:"scope_key,omitempty"`
	Setting   transition.Setting   `json:"setting,omitempty"`
	Direction transition.Direction `json:"migration_type,omitempty"`
	Roles     int64                `json:"roles"`
	Task      plan.Task            `json:"task,omitempty"`
	// Needs is the positions, from 0, of the steps that must succeed first.
	Needs      []int      `json:"needs"`
	State      plan.State `json:"state"`
	OverrideID int64      `json:"override_id,omitempty"`
}

// ResultJSON is Result for a program.
func (p Printer) ResultJSON(r *rollout.Result) {
	document := resultJSON{
		DryRun: r.DryRun, Back: r.Goal.Back, Refused: r.Plan.IsRefused(), Stopped: r.Unapproved, Unknown: r.IsUnconfirmed, Findings: r.Findings, planJSON: documentOf(r.Plan),
		Steps: []stepJSON{}, Inserts: r.Inserts(), Runs: status.Summarize(r.Runs...), SavedOverrides: r.Saved, Next: []plan.Advice{},
	}
	if r.After != nil {
		document.Next = r.After.Tasks()
	}
	if r.After != nil && !r.DryRun && !document.Refused {
		document.After = documentOf(r.After)
		document.Stayed = r.After.Forecast.Roles.ErrorCount
	}
	for _, step := range r.Plan.Steps {
		document.Steps = append(document.Steps, stepJSON{
			Kind: step.Kind, Type: step.Type, Key: step.Key, Setting: step.Setting, Direction: step.Direction,
			Roles: step.Roles, Task: step.Task, Needs: append([]int{}, step.Needs...), State: step.State, OverrideID: step.OverrideID,
		})
	}
	p.JSONWithLists(document, terminal.List{Name: "new_access_gaps", Items: gapsOf(&r.Plan.Forecast.Losses)})
}

func gapsOf(kept *spool.Spool[[]roles.Gap]) iter.Seq[any] {
	return func(yield func(any) bool) {
		for gaps := range kept.All() {
			for _, gap := range gaps {
				if !yield(gap) {
					return
				}
			}
		}
	}
}
