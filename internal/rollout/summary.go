package rollout

import (
	"context"
	"fmt"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/plan"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/transition"
)

// Summary is a site as the planner sees it, and the walk that it came from.
type Summary struct {
	Site plan.Site
	Walk survey.Summary
}

// Summarize reads the whole site as a rollout would, from one snapshot, and visits its findings.
func Summarize(ctx context.Context, db store.Store, visit func(survey.Finding)) (summary Summary, err error) {
	b, err := beginSummary(ctx, db, plan.Goal{})
	if err != nil {
		return summary, err
	}
	err = survey.Open(ctx, db, plan.Goal{}.Area(), func(snapshot *survey.Snapshot) error {
		summary, err = b.finish(snapshot, visit)
		return err
	})
	return summary, err
}

// siteBuilder gathers a plan.Site. Its maps are by folded scope.
type siteBuilder struct {
	collations scope.Collations
	area       survey.Area
	sources    map[store.RowID]store.Finder
	// sourcesErr is why sources could not be read. It matters only if an override is in force.
	sourcesErr error
	// orgs is as the goal or the course overviews spell them.
	orgs    []string
	drift   map[scope.Scope]*drift
	running migrator.Underway
}

type drift struct {
	movable, stale, stuck, revoked int64
	keys                           int
	lastKey                        scope.Scope
}

// beginSummary reads what a goal needs besides roles and flags.
func beginSummary(ctx context.Context, db store.Store, goal plan.Goal) (*siteBuilder, error) {
	b := &siteBuilder{
		collations: db.Collations(), area: survey.NewArea(db.Collations(), goal.Area()...),
		sources: map[store.RowID]store.Finder{}, drift: map[scope.Scope]*drift{},
	}
	for _, target := range goal.Scopes {
		b.orgs = append(b.orgs, target.Org())
	}
	if err := store.Do(ctx, db, store.Report, b.running.Read()); err != nil || !goal.IsSiteWide() || goal.Verb != plan.ToRollOut && goal.Verb != plan.ToSwitch {
		return b, err
	}
	seen := map[string]bool{}
	err := store.Do(ctx, db, store.Report, store.ReadCourses(func(key string) {
		if org := scope.OfCourse(key).Org(); !seen[org] {
			seen[org] = true
			b.orgs = append(b.orgs, org)
		}
	}))
	if err != nil {
		return nil, err
	}
	err = store.Do(ctx, db, store.Report, store.ReadRowsFrom(store.FromSwitchAll, b.sources), store.ReadRowsFrom(store.FromRolloutException, b.sources))
	switch store.Classify(err).Kind {
	case store.Tables: // a dry run works before setup
		return b, nil
	case store.Privilege:
		b.sourcesErr = fmt.Errorf("the plan depends on who saved each override, and this account may not read cdcwatch's journal: %w", err)
		return b, nil
	default:
		return b, err
	}
}

// finish walks the snapshot. Visit may be nil.
func (b *siteBuilder) finish(snapshot *survey.Snapshot, visit func(survey.Finding)) (Summary, error) {
	if b.sourcesErr != nil {
		for override := range snapshot.Flags.InForce() {
			if override.Setting != transition.Inherit {
				return Summary{}, b.sourcesErr
			}
		}
	}
	walk, err := snapshot.Walk(func(f survey.Finding) {
		if len(f.Drifted) > 0 {
			b.noteDrift(f)
		}
		if visit != nil {
			visit(f)
		}
	})
	if err != nil {
		return Summary{}, err
	}
	return Summary{Site: b.site(walk, snapshot.Partial), Walk: walk}, nil
}

// unitOf returns the scope of the plan.Unit that a key's roles belong to.
func (b *siteBuilder) unitOf(target scope.Scope, flag transition.Flag) scope.Scope {
	if target.Type == scope.Course && (flag.Course.InEffect() != transition.Inherit || target.Unsupported() || !b.area.Contains(scope.OrgWideKey(target.Org()))) {
		return target
	}
	return scope.OfOrg(target.Org())
}

func (b *siteBuilder) noteDrift(f survey.Finding) {
	unit := b.collations.Fold(b.unitOf(f.Scope, f.Flag))
	if b.drift[unit] == nil {
		b.drift[unit] = &drift{}
	}
	d := b.drift[unit]
	if b.collations.Fold(f.Scope) != b.collations.Fold(d.lastKey) {
		d.keys++
	}
	d.lastKey = f.Scope
	for _, role := range f.Drifted {
		switch {
		case role.Stale:
			d.stale++
		case role.Stuck != "":
			d.stuck++
		default:
			d.movable++
		}
		if role.Revoked {
			d.revoked++
		}
	}
}

func (b *siteBuilder) site(sum survey.Summary, partial []string) plan.Site {
	inventory := sum.Inventory
	units := unitSet{builder: b, flags: inventory.Flags, byOrg: map[scope.Scope]*orgUnits{}}
	for _, org := range b.orgs {
		units.get(scope.OfOrg(org))
	}
	for _, key := range inventory.Keys {
		if inventory.Contains(key.Name) {
			target := scope.OfKey(key.Name)
			unit := units.get(b.unitOf(target, inventory.Flags.Of(target)))
			unit.Legacy += int64(key.Legacy.Counting)
			unit.Authz += int64(key.Authz.Counting)
		}
	}
	for override := range inventory.Flags.InForce() {
		if override.Scope.Type == scope.Org && b.area.Covers(override.Scope) {
			units.get(override.Scope)
		}
	}
	site := plan.Site{Collations: b.collations, Flags: inventory.Flags, Orgs: units.orgs(), Policy: sum.Policy, Partial: partial, GapCauses: sum.Gaps.Causes}
	for _, run := range b.running.Foreign {
		if b.area.Covers(run.Scope) {
			site.ForeignRuns = append(site.ForeignRuns, plan.Run{ID: run.ID, Scope: run.Scope})
		}
	}
	// Setting the flag is itself the cure of a partial one.
	site.Gaps = sum.Gaps.GapCount - sum.GapsByReason()[roles.PartialFlag]
	return site
}
