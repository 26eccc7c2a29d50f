// Package rollout works out which runs an operator's command needs.
package rollout

import (
	"context"
	"math"
	"slices"

	"cdcwatch/internal/drift"
	"cdcwatch/internal/migrator"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/site"
	"cdcwatch/internal/transition"
)

// Step is one run to make.
type Step struct {
	scope.Scope
	Direction transition.Direction `json:"migration_type"`
	Flag      transition.Flag      `json:"flag"`
	// AgainstFlag means that the roles would leave the system that Open edX reads.
	AgainstFlag bool            `json:"against_flag"`
	Preview     *migrator.Tally `json:"preview"`
}

// Plan is the runs to make, and the orgs that their own override keeps out of it.
type Plan struct {
	Steps      []Step   `json:"plan"`
	SparedOrgs []string `json:"spared_orgs"`
	// Idle is the scopes that get no run, because all their roles would stay.
	Idle []Step `json:"nothing_to_move"`
}

// Planner makes plans. It only reads.
type Planner struct {
	DB       *postgres.DB
	Migrator migrator.Migrator
	// WithRoles keeps the lists of roles in each preview.
	WithRoles bool
}

func newPlan() Plan { return Plan{Steps: []Step{}, SparedOrgs: []string{}, Idle: []Step{}} }

// Named plans a run for each scope.
func (p Planner) Named(ctx context.Context, scopes []scope.Scope, direction transition.Direction) (Plan, error) {
	plan := newPlan()
	for _, s := range scopes {
		if err := p.add(ctx, &plan, s, direction); err != nil {
			return Plan{}, err
		}
	}
	return plan, nil
}

// All plans the whole site, org by org. Orgs with nothing left to move are left
// out, so an interrupted command picks up where it stopped.
func (p Planner) All(ctx context.Context, direction transition.Direction) (Plan, error) {
	var orgs []string
	var overrides []transition.Override
	if err := p.DB.Do(ctx, postgres.Report, site.ReadOrgsWithRoles(direction, &orgs), site.ReadOverridden(math.MaxInt, &overrides)); err != nil {
		return Plan{}, err
	}
	spared := map[string]bool{}
	for _, o := range overrides {
		if o.Scope.Type == scope.Org && o.Setting == direction.Opposite().Setting() {
			spared[o.Scope.Key] = true
		}
	}
	var scopes []scope.Scope
	sparedWithRoles := []string{}
	for _, org := range orgs {
		if spared[org] {
			sparedWithRoles = append(sparedWithRoles, org)
		} else {
			scopes = append(scopes, scope.OfOrg(org))
		}
	}
	// A course's own override outranks the one that spares its org.
	for _, o := range overrides {
		if o.Scope.Type == scope.Course && o.Setting == direction.Setting() && spared[o.Scope.Org()] {
			scopes = append(scopes, o.Scope)
		}
	}
	every, err := p.Named(ctx, slices.DeleteFunc(scopes, func(s scope.Scope) bool { return s.Validate() != nil }), direction)
	plan := newPlan()
	for _, step := range every.Steps {
		if step.Preview.SuccessCount > 0 {
			plan.Steps = append(plan.Steps, step)
		} else if step.Preview.ErrorCount > 0 {
			plan.Idle = append(plan.Idle, step)
		}
	}
	plan.SparedOrgs = sparedWithRoles
	return plan, err
}

// Reconcile plans the runs that mend the drift within a scope, or the site if that is nil.
func (p Planner) Reconcile(ctx context.Context, within *scope.Scope) (Plan, error) {
	var steps []Step
	following := map[string]int{} // per org, the step for scopes that follow its flag
	var last scope.Scope
	err := drift.Walk(ctx, p.DB, within, func(r drift.Role) error {
		if r.Scope == last {
			return nil
		}
		last = r.Scope
		if _, level := r.Flag.Effective(); level != transition.CourseLevel {
			if at, several := following[r.Scope.Org()]; several {
				steps[at].Scope = scope.OfOrg(r.Scope.Org())
				return nil
			}
			following[r.Scope.Org()] = len(steps)
		}
		steps = append(steps, Step{Scope: r.Scope, Direction: r.Flag.Direction()})
		return nil
	})
	plan := newPlan()
	for i := 0; err == nil && i < len(steps); i++ {
		// An org's run also moves the courses whose own override agrees with it.
		step := steps[i]
		if at, found := following[step.Org()]; found && at != i && steps[at].Type == scope.Org && steps[at].Direction == step.Direction {
			continue
		}
		err = p.add(ctx, &plan, step.Scope, step.Direction)
	}
	// If the flag has turned since the walk, that scope's roles are where they belong.
	plan.Steps = slices.DeleteFunc(plan.Steps, func(s Step) bool { return s.AgainstFlag })
	return plan, err
}

func (p Planner) add(ctx context.Context, plan *Plan, s scope.Scope, direction transition.Direction) error {
	return p.DB.WithSession(ctx, func(session *postgres.Session) (err error) {
		step := Step{Scope: s, Direction: direction}
		if err := session.Do(ctx, postgres.Short, site.ReadFlag(s, &step.Flag)); err != nil {
			return err
		}
		if step.Preview, err = p.Migrator.Preview(ctx, session, s, direction); err != nil {
			return err
		}
		if !p.WithRoles {
			step.Preview.Successes, step.Preview.Errors = nil, nil
		}
		step.AgainstFlag = step.Flag.Direction() != direction
		plan.Steps = append(plan.Steps, step)
		return nil
	})
}

// Roles counts what the plan would move and leave.
func (p Plan) Roles() (moving, staying int64) {
	for _, step := range p.Steps {
		moving += step.Preview.SuccessCount
		staying += step.Preview.ErrorCount
	}
	return moving, staying
}
