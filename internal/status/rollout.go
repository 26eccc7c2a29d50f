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

// Progress counts the roles that take part in the rollout, by the system that holds them.
type Progress struct {
	LegacyRoles int64 `json:"legacy_roles"`
	AuthzRoles  int64 `json:"authz_roles"`
	// AuthzShare is from 0 to 1.
	AuthzShare float64 `json:"authz_share"`
	Drifted    int64   `json:"drifted_roles"`
	GapCount   int64   `json:"access_gap_count"`
}

// Roles counts both systems.
func (p Progress) Roles() int64 { return p.LegacyRoles + p.AuthzRoles }

// Percent is AuthzShare, rounded so that 0 and 100 mean none and all.
func (p Progress) Percent() int {
	if p.AuthzRoles > 0 {
		return max(1, int(100*p.AuthzRoles/p.Roles()))
	}
	return 0
}

func (p *Progress) add(key survey.Key) {
	p.LegacyRoles += int64(key.Legacy.Counting)
	p.AuthzRoles += int64(key.Authz.Counting)
	p.AuthzShare = float64(p.AuthzRoles) / float64(max(p.Roles(), 1))
}

// OrgProgress is one org's part.
type OrgProgress struct {
	Org string `json:"org"`
	On  bool   `json:"flag_on"`
	Progress
}

// Rollout is how far along the site is. It shows no username.
type Rollout struct {
	Progress
	GlobalFlag   bool                      `json:"global_flag"`
	GapsByReason map[roles.GapReason]int64 `json:"access_gaps_by_reason"`
	// BeforeGlobalFlag counts the roles that turning the global flag on would strand, and BeforeGlobalOff those that turning it off would.
	BeforeGlobalFlag int64 `json:"roles_before_global_flag"`
	BeforeGlobalOff  int64 `json:"roles_before_global_off"`
	// Safe means that with the global flag on, every role would be where it is read, and nobody would lack access.
	Safe bool `json:"safe_to_set_global_flag"`
	plan.Advice
	// ForcedOff lists the newest, up to roles.ListLimit.
	ForcedOffCount int64         `json:"forced_off_count"`
	ForcedOff      []scope.Scope `json:"forced_off"`
	// Orgs is largest first.
	Orgs []OrgProgress `json:"orgs"`

	// standings has every scope with an override row, newest first.
	standings []Standing
	site      plan.Site
	outlived  roles.Outlived
}

// OfRollout reads the whole site, from one snapshot.
func OfRollout(ctx context.Context, db store.Store) (Rollout, error) {
	collations := db.Collations()
	found := map[scope.Scope]Progress{} // by folded scope
	addFinding := func(s scope.Scope, f survey.Finding) {
		progress := found[collations.Fold(s)]
		progress.Drifted += int64(len(f.Drifted))
		progress.GapCount += int64(len(f.Gaps))
		found[collations.Fold(s)] = progress
	}
	visit := func(f survey.Finding) {
		addFinding(scope.OfOrg(f.Scope.Org()), f)
		if f.Flag.Course.Exists() {
			addFinding(f.Scope, f)
		}
	}
	blocker, err := findBlocker(ctx, db)
	if err != nil {
		return Rollout{}, err
	}
	summary, err := rollout.Summarize(ctx, db, visit)
	if err != nil {
		return Rollout{}, err
	}
	site, walk := summary.Site, summary.Walk
	site.Blocker = blocker
	r := Rollout{
		Progress: Progress{Drifted: walk.Drifted, GapCount: walk.Gaps.GapCount}, GlobalFlag: site.Flags.Global, GapsByReason: walk.GapsByReason(),
		Advice: plan.For(site, plan.GoalOf(site)).Advise(), ForcedOff: []scope.Scope{}, Orgs: []OrgProgress{}, site: site, outlived: walk.Outlived,
	}
	r.countRoles(walk.Inventory, collations, found)
	r.listOverrides(site.Flags, collations, found)
	r.Safe = r.BeforeGlobalFlag == 0 && r.Drifted == 0 && site.Gaps == 0
	return r, nil
}

func findBlocker(ctx context.Context, db store.Store) (plan.Task, error) {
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

func (r *Rollout) listOverrides(flags *transition.Flags, collations scope.Collations, found map[scope.Scope]Progress) {
	for _, saved := range flags.InForce() {
		s := standing(saved.Scope, flags.Of(saved.Scope))
		s.Drifted = found[collations.Fold(saved.Scope)].Drifted
		s.GapCount = found[collations.Fold(saved.Scope)].GapCount
		r.standings = append(r.standings, s)
		if saved.Setting != transition.Off {
			continue
		}
		r.ForcedOffCount++
		if len(r.ForcedOff) < roles.ListLimit {
			r.ForcedOff = append(r.ForcedOff, saved.Scope)
		}
	}
}

func (r *Rollout) countRoles(inventory survey.Inventory, collations scope.Collations, found map[scope.Scope]Progress) {
	positions := map[scope.Scope]int{}
	for _, key := range inventory.Keys {
		target := scope.OfKey(key.Name)
		if on, level := inventory.Flags.Of(target).Effective(); level == transition.GlobalLevel {
			switch {
			case on:
				r.BeforeGlobalOff += int64(key.Authz.Counting)
			case target.Unsupported():
				r.BeforeGlobalFlag += int64(key.Legacy.All)
			default:
				r.BeforeGlobalFlag += int64(key.Legacy.Counting)
			}
		}
		if key.Legacy.Counting+key.Authz.Counting == 0 {
			continue
		}
		org := scope.OfOrg(target.Org())
		folded := collations.Fold(org)
		if _, listed := positions[folded]; !listed {
			positions[folded] = len(r.Orgs)
			r.Orgs = append(r.Orgs, OrgProgress{Org: org.Key, On: inventory.Flags.Of(org).IsOn(), Progress: found[folded]})
		}
		r.add(key)
		r.Orgs[positions[folded]].add(key)
	}
	slices.SortStableFunc(r.Orgs, func(a, b OrgProgress) int { return cmp.Compare(b.Roles(), a.Roles()) })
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
	// Scopes lists those saved most recently, and More says that there are others.
	Scopes []Standing `json:"scopes"`
	More   bool       `json:"more_scopes"`
	// Drifted counts the whole site.
	Drifted int64 `json:"drifted_roles"`
}

// Overridden returns the standing of the scopes saved most recently.
func (r Rollout) Overridden(limit int) Overridden {
	return Overridden{Scopes: append([]Standing{}, r.standings[:min(len(r.standings), limit)]...), More: len(r.standings) > limit, Drifted: r.Drifted}
}
