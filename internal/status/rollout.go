package status

import (
	"cmp"
	"context"

	"golang.org/x/sync/semaphore"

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
	Counts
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
	Orgs []OrgCounts `json:"orgs"`

	// overridden has every scope with an override row: those in trouble, and then the newest, first.
	overridden  []overriddenScope
	blocker     plan.Task
	revocations roles.Revocations
}

// IsLoading reports whether a dump seemed to be loading while the site was read.
func (r Rollout) IsLoading() bool { return r.blocker == plan.FinishRestore }

// Blocker is what kept every role from moving while the site was read, if anything did.
func (r Rollout) Blocker() plan.Task { return r.blocker }

// wholeSite lets one reading at a time hold a site in memory, since a daemon's count and its page may ask together.
var wholeSite = semaphore.NewWeighted(1)

// withSite reads the whole site, from one snapshot, and lends what it found.
func withSite(ctx context.Context, db store.Store, use func(rollout.Summary, *scopeTally) error) error {
	if err := wholeSite.Acquire(ctx, 1); err != nil {
		return err
	}
	defer wholeSite.Release(1)
	blockerBefore, err := FindBlocker(ctx, db)
	if err != nil {
		return err
	}
	tally := newScopeTally(db.Collations())
	summary, err := rollout.Summarize(ctx, db, tally.addFinding)
	if err != nil {
		return err
	}
	// A load may have begun since the first look.
	blockerAfter, err := FindBlocker(ctx, db)
	if err != nil {
		return err
	}
	summary.Site.Blocker = cmp.Or(blockerAfter, blockerBefore)
	return use(summary, tally)
}

// OfRollout also keeps an overview of each scope that has an override.
func OfRollout(ctx context.Context, db store.Store) (r Rollout, err error) {
	err = withSite(ctx, db, func(summary rollout.Summary, tally *scopeTally) error {
		flags := summary.Site.Flags
		r = rolloutOf(summary, tally)
		r.overridden = listOverridden(flags, tally)
		return nil
	})
	return r, err
}

// Count is OfRollout for a daemon, which keeps only the totals. It also lists the scopes whose legacy roles a daemon may move by itself.
func Count(ctx context.Context, db store.Store) (totals Rollout, strays []scope.Scope, err error) {
	err = withSite(ctx, db, func(summary rollout.Summary, tally *scopeTally) error {
		moved := plan.NewMovedOrgs(summary.Site)
		if summary.Site.Flags.Global && summary.Site.Total().Movable > 0 {
			if err := store.Do(ctx, db, store.Report, store.ReadAllPastRuns(moved.Add)); err != nil {
				return err
			}
		}
		strays = moved.Strays()
		totals = rolloutOf(summary, tally)
		return nil
	})
	return totals, strays, err
}

// rolloutOf completes a tally that has the walk's findings.
func rolloutOf(summary rollout.Summary, tally *scopeTally) Rollout {
	site, walk := summary.Site, summary.Walk
	r := Rollout{Harm: walk.Harm, GlobalFlag: site.Flags.Global, GapsByReason: walk.GapsByReason(), blocker: site.Blocker, revocations: walk.Revocations}
	tally.addLockOuts(walk.Harm)
	r.countRoles(walk.Inventory, tally)
	r.listForcedOff(site.Flags)

	goal := plan.GoalOf(site)
	r.GoingBack, r.Advice = goal.Back, plan.For(site, goal).Advise()
	isInOrder := r.Drifted == 0 && site.Gaps == 0 && site.Blocker == "" && r.Stage != plan.StageBlocked
	r.Safe = isInOrder && r.BeforeGlobalFlag == 0 && !r.GoingBack
	r.SafeToUnset = isInOrder && r.BeforeGlobalOff == 0
	return r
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
		if key.Legacy.All+key.Authz.All > 0 && org.Validate() == nil {
			tally.addRoles(org.Key, flag, Counts{LegacyRoles: int64(key.Legacy.Counting), AuthzRoles: int64(key.Authz.Counting)})
		}
	}
	r.Counts, r.Orgs = tally.site, tally.largestFirst()
}

func (r *Rollout) listForcedOff(flags *transition.Flags) {
	r.ForcedOff = []scope.Scope{}
	for saved := range flags.InForce() {
		if saved.Setting != transition.Off {
			continue
		}
		r.ForcedOffCount++
		if len(r.ForcedOff) < roles.ListLimit {
			r.ForcedOff = append(r.ForcedOff, saved.Scope)
		}
	}
}
