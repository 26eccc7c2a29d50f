package rollout

import (
	"context"
	"fmt"
	"slices"

	"cdcwatch/internal/overview"
	"cdcwatch/internal/plan"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// SwitchRequest is a setting for some scopes, or for All the site.
type SwitchRequest struct {
	Setting transition.Setting
	Scopes  []scope.Scope
	All     bool
	// SkipPreviews is for when nobody is asked.
	SkipPreviews bool
}

// Switch plans a setting for each scope, and previews it.
func (p Planner) Switch(ctx context.Context, request SwitchRequest) (Plan, error) {
	order, err := p.orderSwitch(ctx, request)
	if err != nil {
		return Plan{}, err
	}
	result := newPlan(order)
	saves := order.Saves()
	ownRuns := map[transition.Direction][]scope.Scope{}
	for _, step := range order.Steps {
		if step.Unsupported() && step.Direction == transition.Forward {
			return Plan{}, fmt.Errorf("%w, and its flag would be on: keep it with `cdcwatch switch off`", step.Validate())
		}
		if step.Type == scope.Course && !request.All {
			ownRuns[step.Direction] = append(ownRuns[step.Direction], step.Scope)
		}
	}
	for position, planned := range order.Steps {
		step := result.newStep(position)
		// A course that joins its org on the way off has nothing to move by itself: the org's run takes it.
		goesWithOrg := order.Flags.Of(step.Scope).Direction() != step.Direction
		if (!request.SkipPreviews || step.InForce) && !goesWithOrg {
			var without []scope.Scope
			if planned.Type == scope.Org {
				without = ownRuns[planned.Direction]
			}
			if step, err = p.previewed(ctx, result, position, saves, without); err != nil {
				return Plan{}, err
			}
		}
		result.add(step, step.InForce && step.changes() == 0, p.WithRoles)
	}
	return result, nil
}

func (p Planner) orderSwitch(ctx context.Context, request SwitchRequest) (plan.Plan, error) {
	if request.All {
		site, err := overview.Read(ctx, p.DB, scope.Scope{}, nil)
		if err != nil {
			return plan.Plan{}, err
		}
		return plan.ForSwitchAll(site.Site, request.Setting), nil
	}
	site, err := p.siteOf(ctx, request.Scopes)
	if err != nil {
		return plan.Plan{}, err
	}
	return plan.ForSwitch(site, request.Scopes, request.Setting), nil
}

// MissingPolicy lists the roles that would allow nothing once the plan has turned a flag on.
func (p Planner) MissingPolicy(ctx context.Context, of Plan) ([]string, error) {
	if !slices.ContainsFunc(of.Steps, func(step Step) bool { return step.Direction == transition.Forward }) {
		return nil, nil
	}
	policy := roles.Policy{}
	err := store.Do(ctx, p.DB, store.Report, store.ReadPolicy(policy))
	return policy.Missing(), err
}

// ChangedBy returns the id of the user whom an override is saved as, or zero for none.
func ChangedBy(ctx context.Context, db store.Store, username string) (int64, error) {
	if username == "" {
		return 0, nil
	}
	var user roles.User
	if err := store.Do(ctx, db, store.Short, store.ReadUser(username, &user)); err != nil || user.ID != 0 {
		return user.ID, err
	}
	return 0, fmt.Errorf("no user is named %q: give --as an Open edX username, not an email address", username)
}
