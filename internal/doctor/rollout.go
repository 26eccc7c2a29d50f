package doctor

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"cdcwatch/internal/command"
	"cdcwatch/internal/migrator"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/transition"
)

const (
	stuckAfter    = 15 * time.Minute
	handlerMemory = 7 * 24 * time.Hour
)

// walked is one walk of the site, for the checks that need it.
type walked struct {
	survey.Summary
	driftByGlobal int
}

func (d Doctor) siteChecks() []store.Check {
	return []store.Check{
		{Name: "running_runs", Run: d.stuckRuns}, {Name: "django_handler", Run: d.djangoHandler}, {Name: "global_flag", Run: d.globalFlag}, {Name: "subjects", Run: d.subjects},
	}
}

// roleChecks share one walk of the site.
func (d Doctor) roleChecks(ctx context.Context) []store.Check {
	walk := sync.OnceValues(func() (w walked, err error) {
		w.Summary, err = survey.Walk(ctx, d.DB, scope.Scope{}, func(f survey.Finding) {
			if f.Flag.FollowsGlobal() {
				w.driftByGlobal += len(f.Drifted)
			}
		})
		return w, err
	})
	ofWalk := func(judge func(walked) store.Finding) func(context.Context) (store.Finding, error) {
		return func(context.Context) (store.Finding, error) {
			w, err := walk()
			if err != nil {
				return store.Finding{}, err
			}
			return judge(w), nil
		}
	}
	return []store.Check{{Name: "policy", Run: ofWalk(policy)}, {Name: "lock_outs", Run: ofWalk(lockOuts)}, {Name: "drift", Run: ofWalk(drift)}, {Name: "access_gaps", Run: ofWalk(gaps)}}
}

func (d Doctor) stuckRuns(ctx context.Context) (store.Finding, error) {
	var running migrator.Underway
	err := store.Do(ctx, d.DB, store.Report, running.Read())
	var stuck []string
	var remedy string
	for _, run := range slices.Concat(running.Foreign, running.Live) {
		if age := time.Since(run.CreatedAt); age > stuckAfter {
			stuck = append(stuck, fmt.Sprintf("run %d of %s for %s", run.ID, run.Scope, age.Round(time.Minute)))
			remedy = cmp.Or(remedy, command.Of("runs abandon").With(run.ID).After("if its process is dead, close it"))
		}
	}
	if len(stuck) > 0 {
		return store.Fail("still running, and blocking its scope: "+printable.SomeOf(stuck, len(stuck)), remedy), err
	}
	if len(running.Orphans) > 0 {
		return store.Warn(printable.Count(len(running.Orphans), "run")+" of a cdcwatch that has ended, which moved nothing",
			"the daemon closes them, and so does the next command that moves roles"), err
	}
	return store.Fine("%d running, none stuck", len(running.All)), err
}

func (d Doctor) djangoHandler(ctx context.Context) (store.Finding, error) {
	since := time.Now().Add(-handlerMemory)
	var latest []migrator.Record
	err := store.Do(ctx, d.DB, store.Report, migrator.ReadRecords(store.RunFilter{ByDjango: true, Since: &since, Limit: 1}, &latest))
	if len(latest) > 0 {
		return store.Warn(fmt.Sprintf("Django's own handler wrote run %d at %s", latest[0].ID, latest[0].CreatedAt.UTC().Format(time.RFC3339)),
			command.Of("verify").After("set ENABLE_AUTOMATIC_AUTHZ_COURSE_AUTHORING_MIGRATION = False in the LMS and CMS settings, and then look for roles that it misplaced")), err
	}
	return store.Fine("it wrote no run in the last 7 days"), err
}

func (d Doctor) globalFlag(ctx context.Context) (store.Finding, error) {
	var flag transition.Flag
	var account string
	if err := store.Do(ctx, d.DB, store.Short, store.ReadFlag(scope.Scope{}, &flag), store.ReadAccount(&account)); err != nil {
		return store.Finding{}, err
	}
	switch ways, denied, err := survey.PartialFlag(ctx, d.DB); {
	case len(ways) > 0:
		gap := roles.PartialFlagGap(ways)
		return store.Warn(gap.Cause, gap.Remedy), err
	case denied:
		return store.Warn("Everyone is unknown, and this role may not read the users and groups for whom the flag is on", grantRemedy(account, "")), err
	default:
		return store.Fine("%s", transition.Flag{Global: flag.Global}.Direction().Setting()), err
	}
}

func policy(w walked) store.Finding {
	if lacking := w.Policy.Missing(); len(lacking) > 0 {
		return store.Warn("casbin_rule has no permission for "+strings.Join(lacking, ", ")+", so with the flag on those roles allow nothing", roles.PolicyRemedy())
	}
	return store.Fine("every course role has its permissions")
}

func lockOuts(w walked) store.Finding {
	if w.Harm.LockedOut > 0 || w.Harm.IsPartial {
		return store.Warn(w.Harm.DescribeLockOuts(), command.Of("verify").After("see who, and what to run"))
	}
	return store.Fine("nobody is locked out")
}

func drift(w walked) store.Finding {
	if w.Drifted == 0 {
		return store.Fine("every role is where the flag says")
	}
	toDelete := int64(len(w.Revocations.Revoked))
	found := printable.Count(w.Drifted-toDelete, "role") + " in the wrong system or in both"
	if toDelete > 0 {
		found += ", and " + printable.Count(toDelete, "role") + " to delete, revoked during their move"
	}
	return store.Warn(fmt.Sprintf("%s; the global flag decides for %d", found, w.driftByGlobal), command.Of("verify").After("list them, and see which a run can mend"))
}

func gaps(w walked) store.Finding {
	if w.Gaps.GapCount > 0 {
		return store.Warn(printable.Count(w.Gaps.GapCount, "access gap")+": "+roles.DescribeGapCounts(w.GapsByReason()), command.Of("verify").After("list them, each with its remedy"))
	}
	return store.Fine("none")
}

func (d Doctor) subjects(ctx context.Context) (store.Finding, error) {
	var users []int64
	err := store.Do(ctx, d.DB, store.Report, store.ReadDoubledSubjects(&users))
	if len(users) > 0 {
		return store.Warn(fmt.Sprintf("the users with ids %v have two authz subjects, so Django fails to grant them roles", users),
			"point each user's extended rules at one subject and delete the other"), err
	}
	return store.Fine("no user has two"), err
}
