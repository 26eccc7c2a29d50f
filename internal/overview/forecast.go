package overview

import (
	"context"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/plan"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/transition"
)

// Forecast is Read for the whole site, and also finds what stands in a rollout's way: the gaps
// that it would open, and Django's runs. The visitors hear of what is wrong now, and of what would change.
func Forecast(ctx context.Context, db store.Store, goalOf func(plan.Site) plan.Goal, visit func(survey.Finding), visitChange func(survey.Change)) (Overview, error) {
	b, err := newSiteBuilder(ctx, db, scope.Scope{})
	if err != nil {
		return Overview{}, err
	}
	// Which overrides a rollout saves depends on neither drift nor gaps, so it is known before any team is read.
	future := func(inventory survey.Inventory) *transition.Flags {
		site := b.site(inventory)
		return plan.ForRollout(site, goalOf(site)).Flags
	}
	var newGaps int64
	sum, err := survey.Forecast(ctx, db, future, b.noting(visit), func(change survey.Change) {
		newGaps += int64(len(change.Opened))
		if visitChange != nil {
			visitChange(change)
		}
	})
	if err != nil {
		return Overview{}, err
	}
	site := b.finish(sum)
	site.NewGaps = newGaps
	var running migrator.Underway
	if err := store.Do(ctx, db, store.Short, running.Read()); err != nil {
		return Overview{}, err
	}
	for _, run := range running.Foreign {
		site.ForeignRuns = append(site.ForeignRuns, plan.Run{ID: run.ID, Scope: run.Scope})
	}
	return Overview{site, sum}, nil
}
