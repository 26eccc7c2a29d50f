// Package rollout turns an operator's command into a plan with previews, and performs it. Package plan decides the order.
package rollout

import (
	"context"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/overview"
	"cdcwatch/internal/plan"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// Step is one run to make.
type Step struct {
	scope.Scope
	Direction transition.Direction `json:"migration_type"`
	Flag      transition.Flag      `json:"flag"`
	// AgainstFlag means that the roles would leave the system that Open edX reads.
	AgainstFlag bool         `json:"against_flag"`
	Preview     *roles.Tally `json:"preview"`
	roles.Gaps
	roles.Outlived

	// Setting is a switch's, and InForce means that it has nothing to append.
	Setting transition.Setting `json:"setting,omitempty"`
	InForce bool               `json:"already_in_force,omitempty"`
	// OverrideID is the row that the switch appended.
	OverrideID int64 `json:"override_id,omitempty"`

	// position is the step's in Plan.order.
	position int
}

// Plan is the runs to make, and the scopes that their own override keeps out of it.
type Plan struct {
	Steps         []Step   `json:"plan"`
	SparedOrgs    []string `json:"spared_orgs"`
	SparedCourses []string `json:"spared_courses,omitempty"`
	// Idle is the scopes that get no run, because none of their roles would move.
	Idle []Step `json:"nothing_to_move"`
	// Causes sums up every step's gaps, beyond their lists too.
	Causes roles.Causes `json:"access_gap_causes,omitempty"`
	// Total and Outlived sum up the previews.
	Total    *roles.Tally   `json:"-"`
	Outlived roles.Outlived `json:"-"`

	order plan.Plan
}

// Planner makes plans. It only reads.
type Planner struct {
	migrator.Migrator
	// WithRoles keeps the lists of roles in each preview.
	WithRoles bool
	// Copy plans runs that leave the source.
	Copy bool
}

func newPlan(order plan.Plan) Plan {
	p := Plan{Steps: []Step{}, SparedOrgs: []string{}, Idle: []Step{}, Total: roles.NewTally(), order: order}
	for _, spared := range order.Spared {
		if spared.Type == scope.Org {
			p.SparedOrgs = append(p.SparedOrgs, spared.Key)
		} else {
			p.SparedCourses = append(p.SparedCourses, spared.Key)
		}
	}
	return p
}

// newStep has an empty preview.
func (p Plan) newStep(position int) Step {
	s := p.order.Steps[position]
	return Step{
		Scope: s.Scope, Direction: s.Direction, Flag: s.Flag, AgainstFlag: s.Setting == "" && s.Flag.Direction() != s.Direction,
		Preview: roles.NewTally(), Gaps: roles.NoGaps(), Setting: s.Setting, InForce: s.IsInForce(), position: position,
	}
}

// take makes an effect, foreseen or real, the step's own.
func (s *Step) take(effect migrator.Effect) {
	s.Preview = effect.Tally
	s.Gaps = effect.Gaps
	s.Outlived = effect.Outlived
}

func (s Step) changes() int64 { return s.Preview.SuccessCount + int64(len(s.Revoked)) }

// add puts a step in the plan, and in its totals.
func (p *Plan) add(step Step, isIdle, keepLists bool) {
	p.Total.Merge(step.Preview)
	p.Causes.Merge(step.Causes...)
	step.Outlived = step.Without(p.Outlived)
	p.Outlived.Merge(step.Outlived)
	if !keepLists {
		step.Preview.DropLists()
	}
	if isIdle {
		p.Idle = append(p.Idle, step)
	} else {
		p.Steps = append(p.Steps, step)
	}
}

// previewed returns a step with its preview, and corrects the planner's estimate of its size. The rest is as in migrator.Proposal.
func (p Planner) previewed(ctx context.Context, of Plan, position int, saves []transition.Override, without []scope.Scope) (Step, error) {
	step := of.newStep(position)
	effect, err := p.Preview(ctx, migrator.Proposal{Scope: step.Scope, Direction: step.Direction, Copy: p.Copy, Saves: saves, Without: without})
	if err != nil {
		return Step{}, err
	}
	step.take(effect)
	of.order.Steps[position].Roles = effect.SuccessCount
	return step, nil
}

func (p Planner) previewAll(ctx context.Context, order plan.Plan) (Plan, error) {
	result := newPlan(order)
	for position := range order.Steps {
		step, err := p.previewed(ctx, result, position, nil, nil)
		if err != nil {
			return Plan{}, err
		}
		result.add(step, false, p.WithRoles)
	}
	return result, nil
}

// siteOf is a site with only the flags of some scopes, which is all that a plan for them needs.
func (p Planner) siteOf(ctx context.Context, scopes []scope.Scope) (plan.Site, error) {
	site := plan.Site{Collations: p.DB.Collations(), Flags: transition.NewFlags(p.DB.Collations())}
	query := store.ReadFlags("", site.Flags)
	if len(scopes) == 1 && scopes[0].Type == scope.Course {
		query = store.ReadCourseFlag(scopes[0], site.Flags)
	}
	return site, store.Do(ctx, p.DB, store.Report, query)
}

// Named plans a move for each scope.
func (p Planner) Named(ctx context.Context, scopes []scope.Scope, direction transition.Direction) (Plan, error) {
	site, err := p.siteOf(ctx, scopes)
	if err != nil {
		return Plan{}, err
	}
	return p.previewAll(ctx, plan.ForMove(site, scopes, direction))
}

// All plans a move of the whole site, org by org. Orgs with nothing left to
// move are left out, so an interrupted command picks up where it stopped.
func (p Planner) All(ctx context.Context, direction transition.Direction) (Plan, error) {
	site, err := overview.Read(ctx, p.DB, scope.Scope{}, nil)
	if err != nil {
		return Plan{}, err
	}
	result := newPlan(plan.ForMoveAll(site.Site, direction))
	for position := range result.order.Steps {
		step, err := p.previewed(ctx, result, position, nil, nil)
		if err != nil {
			return Plan{}, err
		}
		if step.changes()+step.Preview.ErrorCount > 0 {
			result.add(step, step.changes() == 0, p.WithRoles)
		}
	}
	return result, nil
}

// Reconcile plans the runs that mend the drift within a scope, or the site if that is zero.
func (p Planner) Reconcile(ctx context.Context, within scope.Scope) (Plan, error) {
	site, err := overview.Read(ctx, p.DB, within, nil)
	if err != nil {
		return Plan{}, err
	}
	return p.previewAll(ctx, plan.ForReconcile(site.Site))
}

// Moving counts the roles that the plan would move. It is an estimate for a switch with no preview.
func (p Plan) Moving() (moving int64) {
	for _, step := range p.Steps {
		moving += p.order.Steps[step.position].Roles
	}
	return moving
}
