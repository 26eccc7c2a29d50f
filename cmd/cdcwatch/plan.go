package main

import (
	"context"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/schollz/progressbar/v3"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/rollout"
	"cdcwatch/internal/status"
	"cdcwatch/internal/terminal"
)

// planReport is the JSON of migrate, rollback and reconcile.
type planReport struct {
	DryRun bool `json:"dry_run"`
	Copy   bool `json:"copy"`
	rollout.Plan
	Runs []status.Run `json:"runs"`
}

// carryOut shows a plan, or confirms and performs it.
func (a *app) carryOut(db *postgres.DB, plan rollout.Plan, c caution, trigger migrator.Trigger, copyOnly bool) error {
	a.warnAbout(plan, copyOnly)
	report := planReport{DryRun: c.dryRun, Copy: copyOnly, Plan: plan, Runs: []status.Run{}}
	var err error
	if !c.dryRun {
		if moving, _ := plan.Roles(); !copyOnly && len(plan.Steps) > 0 {
			if err := a.confirm(c, moving, len(plan.Steps)); err != nil {
				return err
			}
		}
		err = a.perform(db, &report, trigger)
	}
	switch {
	case a.json:
		a.out.JSON(report)
	case c.dryRun && len(plan.Steps)+len(plan.Idle) > 0:
		a.showPlan(report)
	case len(plan.Steps) == 0:
		a.out.Say("Nothing to move.")
	default:
		a.showRuns(report)
	}
	return err
}

func (a *app) warnAbout(plan rollout.Plan, copyOnly bool) {
	for _, org := range plan.SparedOrgs {
		a.diag.Say("Leaving org %v: its own override says otherwise.", org)
	}
	for _, step := range plan.Idle {
		if stuck := step.Preview.Unmovable(); stuck > 0 {
			a.diag.Say("Leaving %v: %v cannot be moved, and --dry-run says why.", step.Scope, printable.Count(stuck, "role"))
		}
	}
	var against []rollout.Step
	for _, step := range plan.Steps {
		if step.AgainstFlag {
			against = append(against, step)
		}
	}
	if len(against) == 0 {
		return
	}
	first, others := against[0], ""
	if len(against) > 1 {
		others = fmt.Sprintf(", and for %s more", printable.Count(len(against)-1, "scope"))
	}
	harm := "Staff lose access until the flag follows."
	if copyOnly {
		harm = "Open edX does not read the copies yet, and they outlive a revocation."
	}
	a.diag.Say("%v this goes against the flag, which is %v for %v (by %v)%v. %v",
		terminal.Notable("Warning:"), first.Flag.Direction().Setting(), first.Scope, first.Flag.Source(), others, harm)
}

// perform goes on past a failed run. The first signal stops it between runs; the second cancels the run too.
func (a *app) perform(db *postgres.DB, report *planReport, trigger migrator.Trigger) (err error) {
	moving, _ := report.Roles()
	bar := progressbar.NewOptions64(max(moving, 1), progressbar.OptionSetWriter(os.Stderr), progressbar.OptionShowCount(),
		progressbar.OptionSetDescription("roles"), progressbar.OptionClearOnFinish(), progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionSetRenderBlankState(true), progressbar.OptionSetVisibility(len(report.Steps) > 1 && terminal.Is(os.Stderr)))
	defer bar.Clear() //nolint:errcheck // decoration
	defer context.AfterFunc(a.stop, func() { a.diag.Say("Stopping after this run; interrupt again to cancel it.") })()
	settler := a.operatorSettler(db)
	for done, step := range report.Steps {
		if a.stop.Err() != nil {
			return fmt.Errorf("interrupted after %d of %d runs; the same command does the rest", done, len(report.Steps))
		}
		run, broken := settler.Manual(a.abort, migrator.Request{
			Scope: step.Scope, Direction: step.Direction, Copy: report.Copy, Despite: &step.Flag,
			Origin: migrator.Origin{Trigger: trigger, Attempt: 1},
		})
		if broken != nil {
			return fmt.Errorf("%w; the same command does the rest", broken)
		}
		report.Runs = append(report.Runs, status.Summarize(run.Record)...)
		if !run.Status.Finished() {
			_ = bar.Clear()
			a.sayWhyNot(run.Record)
			err = errReported
		}
		_ = bar.Add64(step.Preview.SuccessCount)
	}
	return err
}

func (a *app) sayWhyNot(run migrator.Record) {
	a.diag.Say("Run %v for %v %v: %v", run.ID, run.Scope, styledStatus(run.Status), run.Metadata.Error+run.Metadata.SkipReason)
}

func (a *app) showPlan(report planReport) {
	verb := "move"
	if report.Copy {
		verb = "copy"
	}
	for _, step := range slices.Concat(report.Steps, report.Idle) {
		a.out.Say("%v, %v: would %v %v and leave %v", terminal.Heading(step.Scope), step.Direction, verb,
			printable.Count(step.Preview.SuccessCount, "role"), step.Preview.ErrorCount)
		a.showRoles(step.Preview, verb, "stay")
	}
	a.out.Say("Dry run: nothing was written.")
}

func (a *app) showRuns(report planReport) {
	a.showRunTable(report.Runs)
	var moved, stayed int64
	for _, run := range report.Runs {
		moved, stayed = moved+run.Moved, stayed+run.Stayed
	}
	if report.Copy {
		a.out.Say("Copied %v; the originals remain until you add --delete.", printable.Count(moved, "role"))
	} else {
		a.out.Say("Moved %v.", printable.Count(moved, "role"))
	}
	if stayed > 0 {
		a.out.Say("%v stayed; `cdcwatch runs show ID` says why.", printable.Count(stayed, "role"))
	}
}
