package doctor

import (
	"context"
	"fmt"
	"strings"
	"time"

	"cdcwatch/internal/drift"
	"cdcwatch/internal/migrator"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/site"
	"cdcwatch/internal/transition"
)

const (
	stuckAfter    = 15 * time.Minute
	handlerMemory = 7 * 24 * time.Hour
)

func (d Doctor) stuckRuns(ctx context.Context) (Finding, error) {
	var running []migrator.Record
	err := d.DB.Do(ctx, postgres.Report, migrator.ReadRecords(migrator.Filter{Status: migrator.Running}, &running))
	var stuck []string
	for _, run := range running {
		if age := time.Since(run.CreatedAt); age > stuckAfter {
			stuck = append(stuck, fmt.Sprintf("run %d of %s for %s", run.ID, run.Scope, age.Round(time.Minute)))
		}
	}
	if len(stuck) > 0 {
		return problem("still running, and blocking its scope: "+someOf(stuck), "if its process is dead, `cdcwatch runs abandon ID`"), err
	}
	return fine("%d running, none stuck", len(running)), err
}

func (d Doctor) djangoHandler(ctx context.Context) (Finding, error) {
	since := time.Now().Add(-handlerMemory)
	var latest []migrator.Record
	err := d.DB.Do(ctx, postgres.Report, migrator.ReadRecords(migrator.Filter{ByDjango: true, Since: &since, Limit: 1}, &latest))
	if len(latest) > 0 {
		return warning(fmt.Sprintf("Django's own handler wrote run %d at %s", latest[0].ID, latest[0].CreatedAt.UTC().Format(time.RFC3339)),
			"set ENABLE_AUTOMATIC_AUTHZ_COURSE_AUTHORING_MIGRATION = False in the LMS and CMS settings, then `cdcwatch verify`"), err
	}
	return fine("it wrote no run in the last 7 days"), err
}

func (d Doctor) globalFlag(ctx context.Context) (Finding, error) {
	var flag transition.Flag
	var partial []string
	err := d.DB.Do(ctx, postgres.Short, site.ReadGlobalFlag(&flag.Global), queries.Statement("partial rollout", nil).Scan(&partial))
	if len(partial) > 0 {
		return warning("on for some requests only ("+strings.Join(partial, ", ")+"), which then read a system without their roles",
			"set Everyone to Yes or No, and roll out with org and course overrides"), err
	}
	return fine("%s", flag.Direction().Setting()), err
}

func (d Doctor) drift(ctx context.Context) (Finding, error) {
	var roles, byGlobal int64
	err := drift.Walk(ctx, d.DB, nil, func(r drift.Role) error {
		roles++
		if _, level := r.Flag.Effective(); level == transition.GlobalLevel {
			byGlobal++
		}
		return nil
	})
	if roles > 0 {
		return warning(fmt.Sprintf("%d roles are in the wrong system or in both; the global flag decides for %d of them", roles, byGlobal),
			"`cdcwatch verify` lists them and `cdcwatch reconcile` moves them"), err
	}
	return fine("every role is where the flag says"), err
}

func (d Doctor) subjects(ctx context.Context) (Finding, error) {
	var users []int64
	err := d.DB.Do(ctx, postgres.Report, queries.Statement("doubled subjects", nil).Scan(&users))
	if len(users) > 0 {
		return warning(fmt.Sprintf("the users with ids %v have two authz subjects, so Django fails to grant them roles", users),
			"point each user's extended rules at one subject and delete the other"), err
	}
	return fine("no user has two"), err
}
