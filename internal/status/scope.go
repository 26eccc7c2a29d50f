package status

import (
	"context"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/transition"
)

// Standing is a scope's flag, and whether its roles agree with it.
type Standing struct {
	scope.Scope
	On        bool             `json:"flag_on"`
	DecidedBy transition.Level `json:"decided_by"`
	// Drifted counts roles in the wrong system or in both; for an org, in all its courses.
	Drifted int64 `json:"drifted_roles"`
	// Gaps has its list only where usernames may be shown.
	roles.Gaps
}

func standing(s scope.Scope, flag transition.Flag) Standing {
	on, level := flag.Effective()
	return Standing{Scope: s, On: on, DecidedBy: level}
}

// Scope explains one course or org.
type Scope struct {
	Standing
	Flag         transition.Flag `json:"flag"`
	LegacyRoles  int64           `json:"legacy_roles"`
	AuthzRoles   int64           `json:"authz_roles"`
	NoEquivalent int64           `json:"roles_without_equivalent"`
	Queued       *store.Queued   `json:"queued"`
	Runs         []Run           `json:"recent_runs"`
	roles.Outlived
}

// OfScope reads one scope's state, with that many recent runs.
func OfScope(ctx context.Context, m migrator.Migrator, target scope.Scope, runs int) (Scope, error) {
	var queued store.Queued
	var records []migrator.Record
	var shape store.Shape
	err := store.Do(ctx, m.DB, store.Report,
		store.ReadShape(&shape), store.ReadQueued(target, &queued), migrator.ReadRecords(store.RunFilter{Scope: target, Limit: runs}, &records))
	if err != nil {
		return Scope{}, err
	}
	sum, err := survey.Walk(ctx, m.DB, target, nil)
	if err != nil {
		return Scope{}, err
	}
	flag := sum.Flags.Of(target)
	s := Scope{Standing: standing(target, flag), Flag: flag, Runs: Summarize(records...), Outlived: sum.Outlived}
	s.Drifted = sum.Drifted
	s.Gaps = sum.Gaps
	if queued.Kind != "" {
		s.Queued = &queued
	}
	read := survey.On(ctx, m.DB, store.Report)
	forward, err := m.Tally(read, shape, target, transition.Forward)
	if err != nil {
		return Scope{}, err
	}
	rollback, err := m.Tally(read, shape, target, transition.Rollback)
	if err != nil {
		return Scope{}, err
	}
	s.LegacyRoles = forward.Total
	s.AuthzRoles = rollback.Total
	s.NoEquivalent = forward.WithoutEquivalent() + rollback.WithoutEquivalent()
	for _, key := range sum.Keys {
		if target.Unsupported() && sum.Contains(key.Name) { // no run counts these
			s.LegacyRoles += int64(key.Legacy.All)
		}
	}
	return s, nil
}
