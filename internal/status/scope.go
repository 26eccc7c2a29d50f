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

// Overview is a scope's flag, and whether its roles agree with it.
type Overview struct {
	scope.Scope
	On        bool             `json:"flag_on"`
	DecidedBy transition.Level `json:"decided_by"`
	HasRoles  bool             `json:"has_roles"`
	LockedOut int64            `json:"locked_out_people"`
	// Drifted counts roles in the wrong system or in both; for an org, in all its courses.
	Drifted int64 `json:"drifted_roles"`
	// Gaps has its list only where usernames may be shown.
	roles.Gaps
}

func overviewOf(s scope.Scope, flag transition.Flag) Overview {
	on, level := flag.Effective()
	return Overview{Scope: s, On: on, DecidedBy: level}
}

// Scope explains one course or org.
type Scope struct {
	Overview
	Harm         roles.Harm      `json:"harm"`
	Flag         transition.Flag `json:"flag"`
	LegacyRoles  int64           `json:"legacy_roles"`
	AuthzRoles   int64           `json:"authz_roles"`
	NoEquivalent int64           `json:"roles_without_equivalent"`
	Queued       *store.Queued   `json:"queued"`
	Runs         []Run           `json:"recent_runs"`
	roles.Revocations
}

// OfScope reads one scope's state, with that many recent runs.
func OfScope(ctx context.Context, db store.Store, target scope.Scope, runs int) (Scope, error) {
	var queued store.Queued
	var records []migrator.Record
	err := store.Do(ctx, db, store.Report, store.ReadQueued(target, &queued), migrator.ReadRecords(store.RunFilter{Scope: target, Limit: runs}, &records))
	if err != nil {
		return Scope{}, err
	}
	var sum survey.Summary
	err = survey.Open(ctx, db, []scope.Scope{target}, func(snapshot *survey.Snapshot) (err error) {
		sum, err = snapshot.Walk(nil)
		return err
	})
	if err != nil {
		return Scope{}, err
	}
	flag := sum.Flags.Of(target)
	s := Scope{Overview: overviewOf(target, flag), Flag: flag, Runs: Summarize(records...), NoEquivalent: sum.WithoutEquivalent, Revocations: sum.Revocations}
	s.Harm, s.LockedOut = sum.Harm, sum.Harm.LockedOut
	s.Drifted = sum.Drifted
	s.Gaps = sum.Gaps
	if queued.Kind != "" {
		s.Queued = &queued
	}
	for _, key := range sum.Keys {
		if sum.Contains(key.Name) && scope.OfKey(key.Name).Unsupported() == target.Unsupported() {
			s.LegacyRoles += int64(key.Legacy.All)
			s.AuthzRoles += int64(key.Authz.All)
		}
	}
	s.HasRoles = s.LegacyRoles+s.AuthzRoles > 0
	return s, nil
}
