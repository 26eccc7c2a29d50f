package status

import (
	"context"

	"cdcwatch/internal/drift"
	"cdcwatch/internal/journal"
	"cdcwatch/internal/migrator"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/site"
	"cdcwatch/internal/transition"
)

// Standing is a scope's flag, and whether its roles agree with it.
type Standing struct {
	scope.Scope
	On        bool             `json:"flag_on"`
	DecidedBy transition.Level `json:"decided_by"`
	// Drifted counts roles in the wrong system or in both; for an org, in all its courses.
	Drifted int64 `json:"drifted_roles"`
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
	Queued       *journal.Look   `json:"queued"`
	Runs         []Run           `json:"recent_runs"`
}

// OfScope reads one scope's state, with that many recent runs.
func OfScope(ctx context.Context, db *postgres.DB, m migrator.Migrator, target scope.Scope, runs int) (s Scope, err error) {
	err = db.WithSession(ctx, func(session *postgres.Session) error {
		var look journal.Look
		var records []migrator.Record
		if err := session.Do(ctx, postgres.Report, site.ReadFlag(target, &s.Flag), journal.ReadLook(target, &look),
			migrator.ReadRecords(migrator.Filter{Scope: target, Limit: runs}, &records)); err != nil {
			return err
		}
		if s.Standing, s.Runs = standing(target, s.Flag), Summarize(records...); look.Kind != "" {
			s.Queued = &look
		}
		for direction, held := range map[transition.Direction]*int64{transition.Forward: &s.LegacyRoles, transition.Rollback: &s.AuthzRoles} {
			tally, err := m.Preview(ctx, session, target, direction)
			if err != nil {
				return err
			}
			*held = tally.Total
			s.NoEquivalent += tally.WithoutEquivalent()
		}
		return nil
	})
	if err == nil {
		s.Drifted, err = drift.Count(ctx, db, &target)
	}
	return s, err
}

// Overridden is the scopes that have an override row.
type Overridden struct {
	// Scopes lists those saved most recently, and More says that there are others.
	Scopes []Standing `json:"scopes"`
	More   bool       `json:"more_scopes"`
	// Drifted counts the whole site.
	Drifted int64 `json:"drifted_roles"`
}

// OfOverridden reads the standing of the scopes saved most recently.
func OfOverridden(ctx context.Context, db *postgres.DB, limit int) (Overridden, error) {
	var overrides []transition.Override
	if err := db.Do(ctx, postgres.Report, site.ReadOverridden(limit+1, &overrides)); err != nil {
		return Overridden{}, err
	}
	o := Overridden{Scopes: []Standing{}, More: len(overrides) > limit}
	overrides = overrides[:min(len(overrides), limit)]

	flags := make([]transition.Flag, len(overrides))
	drifted := map[scope.Scope]int64{}
	var reads []postgres.Statement
	for i, saved := range overrides {
		reads = append(reads, site.ReadFlag(saved.Scope, &flags[i]))
		drifted[saved.Scope] = 0
	}
	if err := db.Do(ctx, postgres.Short, reads...); err != nil {
		return Overridden{}, err
	}
	count := func(s scope.Scope) {
		if _, listed := drifted[s]; listed {
			drifted[s]++
		}
	}
	err := drift.Walk(ctx, db, nil, func(r drift.Role) error {
		o.Drifted++
		if count(r.Scope); r.Scope.Type == scope.Course {
			count(scope.OfOrg(r.Scope.Org()))
		}
		return nil
	})
	for i, saved := range overrides {
		s := standing(saved.Scope, flags[i])
		s.Drifted = drifted[saved.Scope]
		o.Scopes = append(o.Scopes, s)
	}
	return o, err
}
