package rollout

import (
	"context"
	"slices"
	"strings"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/overview"
	"cdcwatch/internal/plan"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/transition"
)

// SitePlan is a rollout of the whole site: its steps, and what they would do to people.
type SitePlan struct {
	Goal plan.Goal `json:"-"`
	Plan plan.Plan `json:"-"`

	GlobalFlag  bool  `json:"global_flag"`
	LegacyRoles int64 `json:"legacy_roles"`
	AuthzRoles  int64 `json:"authz_roles"`
	// RolesToMove is an upper bound on the way back, where only a run finds every role that must stay.
	RolesToMove int64 `json:"roles_to_move"`
	// Of those, RolesToLegacy go to the legacy table. Going forward, they are what is held back or has drifted.
	RolesToLegacy int64 `json:"roles_to_legacy"`
	// MissingPolicy is the roles that allow nothing in openedx-authz.
	MissingPolicy []string `json:"-"`
	// GapCount is of the gaps that the site has now, and NewGapCount of those that the plan would open.
	GapCount     int64        `json:"access_gap_count"`
	NewGapCount  int64        `json:"new_access_gap_count"`
	NewGapCauses roles.Causes `json:"new_access_gap_causes"`
	NewGaps      survey.Spool `json:"-"`
	roles.Outlived

	Upstream Upstream `json:"upstream"`
}

// Upstream is what this site's data shows of the things that Open edX itself will do differently.
type Upstream struct {
	// LimitedStaff is the staff whom limited_staff will no longer keep out of Studio.
	LimitedStaff roles.People `json:"limited_staff_who_gain"`
	// Dormant is the grants that were made in openedx-authz while the flag was off.
	Dormant roles.People `json:"dormant_grants"`
	// OrgsWithUnservedKeys use CCX or v1 libraries, and will be on.
	OrgsWithUnservedKeys []string `json:"orgs_with_ccx_or_libraries"`
	// RulesPerWorker is about how many rules each web worker will load.
	RulesPerWorker int64 `json:"rules_per_worker"`
}

// IsRefused reports a plan that would take access from someone without the operator's consent.
func (s *SitePlan) IsRefused() bool { return s.NewGapCount > 0 && !s.Goal.AcceptGaps }

// Site plans a rollout.
func (p Planner) Site(ctx context.Context, goal plan.Goal) (*SitePlan, error) {
	s := &SitePlan{Goal: goal, NewGapCauses: roles.Causes{}, Upstream: Upstream{OrgsWithUnservedKeys: []string{}}}
	site, err := overview.Forecast(ctx, p.DB, func(plan.Site) plan.Goal { return goal }, nil, s.addChange)
	if err != nil {
		return nil, err
	}
	s.Plan = plan.ForRollout(site.Site, goal)
	s.GlobalFlag = site.Flags.Global
	s.MissingPolicy = site.Policy.Missing()
	s.GapCount = site.Site.Gaps
	s.NewGapCount = site.Site.NewGaps
	if err := store.Do(ctx, p.DB, store.Report, store.CountOtherRules(&s.Upstream.RulesPerWorker)); err != nil {
		return nil, err
	}
	for _, key := range site.Keys {
		s.count(key)
	}
	for _, rule := range s.Revoked {
		s.countAsDeleted(rule)
	}
	for _, org := range site.Site.Orgs {
		if s.Plan.Flags.Of(org.Scope).IsOn() && slices.ContainsFunc(org.Courses, isCCXOrLibrary) {
			s.Upstream.OrgsWithUnservedKeys = append(s.Upstream.OrgsWithUnservedKeys, org.Key)
		}
	}
	return s, nil
}

// isCCXOrLibrary leaves out old-style keys, of which no new one is ever made.
func isCCXOrLibrary(course plan.Unit) bool {
	return course.Unsupported() && !strings.Contains(course.Key, "/")
}

func (s *SitePlan) addChange(change survey.Change) {
	s.RolesToMove -= change.Stuck
	s.Upstream.RulesPerWorker -= change.Stuck
	s.Upstream.LimitedStaff.Add(change.LimitedStaff...)
	s.Upstream.Dormant.Add(change.Dormant...)
	s.Merge(change.Outlived)
	if len(change.Opened) > 0 {
		s.NewGaps.Add(survey.Finding{Gaps: change.Opened})
	}
	for _, gap := range change.Opened {
		s.NewGapCauses.Add(gap)
	}
}

func (s *SitePlan) count(key survey.Key) {
	legacy := int64(key.Legacy.Counting)
	authz := int64(key.Authz.Counting)
	s.LegacyRoles += legacy
	s.AuthzRoles += authz
	s.Upstream.RulesPerWorker += int64(key.Authz.All)
	if s.Plan.Flags.Of(scope.OfKey(key.Name)).IsOn() {
		s.RolesToMove += legacy
		s.Upstream.RulesPerWorker += legacy
	} else {
		s.RolesToMove += authz
		s.RolesToLegacy += authz
		s.Upstream.RulesPerWorker -= authz
	}
}

// countAsDeleted corrects count, which took the rule for one that stays or goes back.
func (s *SitePlan) countAsDeleted(rule roles.Entry) {
	if s.Plan.Flags.Of(scope.OfKey(rule.Scope)).IsOn() {
		s.Upstream.RulesPerWorker--
	} else {
		s.RolesToMove--
		s.RolesToLegacy--
	}
}

// Advice lists what a person can do now. The last tasks wait until cdcwatch's own steps are done.
func (s *SitePlan) Advice() []plan.Advice {
	advice := []plan.Advice{}
	for _, step := range s.Plan.Steps {
		if step.Kind == plan.Person && len(step.Needs) == 0 {
			advice = append(advice, s.Plan.Describe(step, s.Goal))
		}
	}
	return advice
}

// SiteStep is a step of a rollout, and how far it has got.
type SiteStep struct {
	Kind      plan.Kind            `json:"kind"`
	Type      scope.Type           `json:"scope_type,omitempty"`
	Key       string               `json:"scope_key,omitempty"`
	Setting   transition.Setting   `json:"setting,omitempty"`
	Direction transition.Direction `json:"migration_type,omitempty"`
	Roles     int64                `json:"roles"`
	Task      plan.Task            `json:"task,omitempty"`
	// Needs is the positions, from 0, of the steps that must succeed first.
	Needs      []int `json:"needs"`
	State      State `json:"state"`
	OverrideID int64 `json:"override_id,omitempty"`
}

// Steps lists the plan's steps, none of them taken.
func (s *SitePlan) Steps() []SiteStep {
	steps := []SiteStep{}
	for _, step := range s.Plan.Steps {
		steps = append(steps, SiteStep{
			Kind: step.Kind, Type: step.Type, Key: step.Key, Setting: step.Setting, Direction: step.Direction,
			Roles: step.Roles, Task: step.Task, Needs: append([]int{}, step.Needs...), State: Planned,
		})
	}
	return steps
}

// passes bounds how often a rollout plans again for what the site did meanwhile.
const passes = 5

// SiteResult is what a rollout did.
type SiteResult struct {
	// Steps is those of the first plan. Later plans' runs reach only the Listener.
	Steps          []SiteStep
	SavedOverrides int
	// After is the plan that remains, as the database shows it. It is nil after an error.
	After *SitePlan
}

// Site performs a rollout, and then plans again, which verifies it. What has
// come up meanwhile is done too, unless it would open a gap. A scope that has failed is not tried again.
func (p Performer) Site(first *SitePlan, manner Manner) (SiteResult, error) {
	manner.Source = store.FromSwitchAll
	manner.Trigger = migrator.ByReconcile
	result := SiteResult{Steps: first.Steps()}
	failed := map[scope.Scope]bool{}
	current := first
	for pass := range passes {
		outcomes, err := p.performOnce(current.Plan, manner, failed)
		isStuck := true
		for position, o := range outcomes {
			if pass == 0 {
				result.Steps[position].State = o.state
				result.Steps[position].OverrideID = o.overrideID
			}
			if o.overrideID != 0 {
				result.SavedOverrides++
			}
			if o.state == Failed {
				failed[current.Plan.Steps[position].Scope] = true
			}
			isStuck = isStuck && o.state != Done && o.state != Outdated
		}
		if err != nil {
			return result, err
		}
		if isStuck { // nothing has changed, so the plan stands
			break
		}
		if current, err = (Planner{Migrator: p.Migrator}).Site(p.Stop, first.Goal); err != nil {
			return result, err
		}
	}
	result.After = current
	return result, nil
}

func (p Performer) performOnce(order plan.Plan, manner Manner, failed map[scope.Scope]bool) ([]outcome, error) {
	pass := p.newPerformance(order, manner)
	for position, step := range order.Steps {
		if failed[step.Scope] && step.Kind != plan.Person {
			pass.outcomes[position].state = Failed
		}
	}
	return pass.outcomes, pass.takeAll(pass.withoutOutdated)
}

// withoutOutdated holds back the orgs in which someone else has saved an override since the plan was made:
// for them, nobody has looked at who would lose access. A course's own step needs no such look, since the switch compares its flag.
func (p *performance) withoutOutdated(batch []int) ([]int, error) {
	if p.plan.Steps[batch[0]].Type != scope.Org {
		return batch, nil
	}
	collations := p.DB.Collations()
	now := transition.NewFlags(collations)
	if err := store.Do(p.Stop, p.DB, store.Report, store.ReadFlags("", now)); err != nil {
		return nil, err
	}
	isOutdated := p.plan.Outdated(collations, now, func(position int) bool { return p.outcomes[position].state == Done })
	return slices.DeleteFunc(batch, func(position int) bool {
		if isOutdated(p.plan.Steps[position]) {
			p.outcomes[position].state = Outdated
		}
		return p.outcomes[position].state == Outdated
	}), nil
}
