package migrator

import (
	"context"
	"fmt"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/transition"
)

// Proposal is a run that has not been asked for yet.
type Proposal struct {
	Scope     scope.Scope
	Direction transition.Direction
	// Copy leaves the source, and so deletes nothing.
	Copy bool
	// Saves is the overrides that will be in force by the end of the operator's command.
	Saves []transition.Override
	// Without is the courses of an org that have runs of their own.
	Without []scope.Scope
}

// Preview returns the effect that a run would have. It writes nothing.
func (m Migrator) Preview(ctx context.Context, proposal Proposal) (Effect, error) {
	effect, err := m.preview(ctx, proposal)
	if err != nil {
		return Effect{}, fmt.Errorf("read the roles of %s: %w", proposal.Scope, err)
	}
	return effect, nil
}

func (m Migrator) preview(ctx context.Context, proposal Proposal) (Effect, error) {
	read := survey.On(ctx, m.DB, store.Limits{Timeout: m.Timeout})
	var shape store.Shape
	if err := read(store.ReadShape(&shape)); err != nil {
		return Effect{}, err
	}
	area := survey.NewArea(m.DB.Collations(), proposal.Scope).Without(proposal.Without)
	reader, err := survey.OpenRun(read, area, shape, roles.Source(proposal.Direction), func(flags *transition.Flags) {
		for _, save := range proposal.Saves {
			flags.Put(save)
		}
		flags.Assume(proposal.Scope, proposal.Direction)
	})
	if err != nil {
		return Effect{}, err
	}
	effects := []Effect{NoEffect()}
	for _, page := range reader.Pages {
		teams, err := reader.Read(read, page)
		if err != nil {
			return Effect{}, err
		}
		judge(teams, proposal.Scope.Type, proposal.Direction).addTo(effects)
		for _, team := range teams {
			if !proposal.Copy {
				effects[0].Outlived.Merge(roles.Outlived{Revoked: team.Outlived.Revoked})
			}
		}
	}
	ofSite, err := survey.GlobalGaps(ctx, m.DB, reader.Flags.Of(proposal.Scope))
	effects[0].Gaps.Add(ofSite...)
	return effects[0], err
}

// Tally counts what a run would move and leave. It is cheaper than Preview, and knows nothing of gaps or of rules to delete.
func (m Migrator) Tally(read survey.Read, shape store.Shape, target scope.Scope, direction transition.Direction) (*roles.Tally, error) {
	source, err := survey.OpenSource(read, survey.NewArea(m.DB.Collations(), target), shape, roles.Source(direction))
	if err != nil {
		return nil, fmt.Errorf("count the roles of %s: %w", target, err)
	}
	source.Flags.Assume(target, direction)
	effects := []Effect{NoEffect()}
	for _, page := range source.Pages(func(string, survey.Count) bool { return true }) {
		teams, err := source.Read(read, page)
		if err != nil {
			return nil, fmt.Errorf("read the roles of %s: %w", target, err)
		}
		judge(teams, target.Type, direction).addTo(effects)
	}
	return effects[0].Tally, nil
}

// HasWork reports whether a run would move a role, or delete one that outlives its revocation.
func (m Migrator) HasWork(read survey.Read, target scope.Scope, direction transition.Direction) (bool, error) {
	var shape store.Shape
	if err := read(store.ReadShape(&shape)); err != nil {
		return false, err
	}
	tally, err := m.Tally(read, shape, target, direction)
	if err != nil {
		return false, err
	}
	// For a rollback, the tally has counted such rules too.
	if tally.SuccessCount > 0 || direction == transition.Rollback {
		return tally.SuccessCount > 0, nil
	}
	revoked, err := survey.RevokedRules(read, survey.NewArea(m.DB.Collations(), target), shape)
	return len(revoked) > 0, err
}
