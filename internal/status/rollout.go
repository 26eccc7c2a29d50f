package status

import (
	"cmp"
	"context"
	"slices"

	"cdcwatch/internal/doctor"
	"cdcwatch/internal/plan"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/rollout"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/transition"
)

// Rollout is how far along the site is. It shows no username.
type Rollout struct {
	roles.Harm
	Progress
	GoingBack    bool                      `json:"going_back"`
	GlobalFlag   bool                      `json:"global_flag"`
	GapsByReason map[roles.GapReason]int64 `json:"access_gaps_by_reason"`
	// BeforeGlobalFlag counts the roles that turning the global flag on would strand, and BeforeGlobalOff those that turning it off would.
	BeforeGlobalFlag int64 `json:"roles_before_global_flag"`
	BeforeGlobalOff  int64 `json:"roles_before_global_off"`
	// Safe means that with the global flag on, every role would be where it is read, and nobody would lack access.
	Safe bool `json:"safe_to_set_global_flag"`
	// SafeToUnset is the same for turning it off.
	SafeToUnset bool `json:"safe_to_unset_global_flag"`
	plan.Advice
	// ForcedOff lists the newest, up to roles.ListLimit.
	ForcedOffCount int64         `json:"forced_off_count"`
	ForcedOff      []scope.Scope `json:"forced_off"`
	// Orgs is largest first.
	Orgs []OrgProgress `json:"orgs"`

	// standings has every scope with an override row: those in trouble, and then the newest, first.
	standings []Standing
	site      plan.Site
	outlived  roles.Outlived
}

// IsLoading reports whether a dump seemed to be loading while the site was read.
func (r Rollout) IsLoading() bool { return r.site.Blocker == plan.FinishRestore }

// Blocker is what kept every role from moving while the site was read, if anything did.
func (r Rollout) Blocker() plan.Task { return r.site.Blocker }

// OfRollout reads the whole site, from one snapshot.
func OfRollout(ctx context.Context, db store.Store) (Rollout, error) {
	blockerBefore, err := FindBlocker(ctx, db)
	if err != nil {
		return Rollout{}, err
	}
	tally := scopeTally{collations: db.Collations(), byFold: map[scope.Scope]scopeCounts{}}
	summary, err := rollout.Summarize(ctx, db, tally.addFinding)
	if err != nil {
		return Rollout{}, err
	}
	// A load may have begun since the first look.
	blockerAfter, err := FindBlocker(ctx, db)
	if err != nil {
		return Rollout{}, err
	}
	site, walk := summary.Site, summary.Walk
	site.Blocker = cmp.Or(blockerAfter, blockerBefore)
	goal := plan.GoalOf(site)
	r := Rollout{
		Harm: walk.Harm, Progress: tally.site, GoingBack: goal.Back, GlobalFlag: site.Flags.Global, GapsByReason: walk.GapsByReason(),
		Advice: plan.For(site, goal).Advise(), ForcedOff: []scope.Scope{}, Orgs: []OrgProgress{}, site: site, outlived: walk.Outlived,
	}
	tally.addLockOuts(walk.Harm)
	r.countRoles(walk.Inventory, &tally)
	r.listOverrides(site.Flags, &tally)
	isInOrder := r.Drifted == 0 && site.Gaps == 0 && site.Blocker == "" && r.Stage != plan.StageBlocked
	r.Safe = isInOrder && r.BeforeGlobalFlag == 0 && !r.GoingBack
	r.SafeToUnset = isInOrder && r.BeforeGlobalOff == 0
	return r, nil
}

// FindBlocker returns the task, if any, until which no role can move. It is cheap.
func FindBlocker(ctx context.Context, db store.Store) (plan.Task, error) {
	err := doctor.Doctor{DB: db}.RequireWhole(ctx)
	switch store.Classify(err).Kind {
	case store.Restore:
		return plan.FinishRestore, nil
	case store.Setup:
		return plan.RunSetup, nil
	default:
		return "", err
	}
}

func (r *Rollout) countRoles(inventory survey.Inventory, tally *scopeTally) {
	for _, key := range inventory.Keys {
		target := scope.OfKey(key.Name)
		flag, org := inventory.Flags.Of(target), scope.OfOrg(target.Org())
		switch {
		case !flag.FollowsGlobal():
		case flag.IsOn():
			r.BeforeGlobalOff += int64(key.Authz.Counting)
		case target.Unsupported():
			r.BeforeGlobalFlag += int64(key.Legacy.All)
		default:
			r.BeforeGlobalFlag += int64(key.Legacy.Counting)
		}
		if key.Legacy.All+key.Authz.All == 0 || org.Validate() != nil {
			continue
		}
		if !tally.of(org).hasRoles {
			r.Orgs = append(r.Orgs, OrgProgress{Org: org.Key, On: flag.OfOrg().IsOn()})
		}
		counted := Progress{LegacyRoles: int64(key.Legacy.Counting), AuthzRoles: int64(key.Authz.Counting)}
		r.Progress = r.plus(counted)
		tally.add(org, scopeCounts{Progress: counted, hasRoles: true})
		if flag.Course.Exists() {
			tally.add(target, scopeCounts{hasRoles: true})
		}
	}
	for i, org := range r.Orgs {
		counts := tally.of(scope.OfOrg(org.Org))
		r.Orgs[i].Progress, r.Orgs[i].LockedOut = counts.Progress, counts.lockedOut
	}
	slices.SortStableFunc(r.Orgs, func(a, b OrgProgress) int { return cmp.Compare(b.Roles(), a.Roles()) })
}

func (r *Rollout) listOverrides(flags *transition.Flags, tally *scopeTally) {
	for _, saved := range flags.InForce() {
		s, counts := standing(saved.Scope, flags.Of(saved.Scope)), tally.of(saved.Scope)
		s.LockedOut, s.Drifted, s.GapCount, s.HasRoles = counts.lockedOut, counts.Drifted, counts.GapCount, counts.hasRoles
		r.standings = append(r.standings, s)
		if saved.Setting != transition.Off {
			continue
		}
		r.ForcedOffCount++
		if len(r.ForcedOff) < roles.ListLimit {
			r.ForcedOff = append(r.ForcedOff, saved.Scope)
		}
	}
	slices.SortStableFunc(r.standings, func(a, b Standing) int {
		return cmp.Or(cmp.Compare(b.LockedOut, a.LockedOut), cmp.Compare(min(b.Drifted+b.GapCount, 1), min(a.Drifted+a.GapCount, 1)))
	})
}

// StrayLegacyRoles lists the scopes whose legacy roles a daemon may move by itself.
func (r Rollout) StrayLegacyRoles(ctx context.Context, db store.Store) ([]scope.Scope, error) {
	moved := plan.NewMovedOrgs(r.site)
	if r.GlobalFlag && r.site.Total().Movable > 0 {
		if err := store.Do(ctx, db, store.Report, store.ReadPastRuns(nil, moved.Add)); err != nil {
			return nil, err
		}
	}
	return moved.Strays(), nil
}

// Overridden is the scopes that have an override row.
type Overridden struct {
	// Scopes lists those in trouble and then those saved most recently. More says that there are others, and Unlisted how many.
	Scopes   []Standing `json:"scopes"`
	More     bool       `json:"more_scopes"`
	Unlisted int64      `json:"unlisted_scopes"`
	// Drifted counts the whole site.
	Drifted int64 `json:"drifted_roles"`
}

// Overridden returns the standing of the first scopes whose key is wanted.
func (r Rollout) Overridden(limit int, isWanted func(key string) bool) Overridden {
	o := Overridden{Scopes: []Standing{}, Drifted: r.Drifted}
	for _, s := range r.standings {
		switch {
		case !isWanted(s.Key):
		case len(o.Scopes) < limit:
			o.Scopes = append(o.Scopes, s)
		default:
			o.More = true
			o.Unlisted++
		}
	}
	return o
}
