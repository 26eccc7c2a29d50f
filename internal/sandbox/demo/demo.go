// Package demo tells the story of a small rollout, with the real daemon on a throwaway site.
package demo

import (
	"context"
	"fmt"
	"net"
	"os"
	"time"

	"golang.org/x/sync/errgroup"

	"cdcwatch/internal/command"
	"cdcwatch/internal/migrator"
	"cdcwatch/internal/pause"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/report"
	"cdcwatch/internal/sandbox"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/status"
	"cdcwatch/internal/store"
	"cdcwatch/internal/terminal"
	"cdcwatch/internal/transition"
)

const (
	physics = "course-v1:Acme+Physics+2026"
	history = "course-v1:Acme+History+2026"
	poetry  = "course-v1:Birch+Poetry+2026"
)

var cast = []struct{ user, role, org, course string }{
	{"ana", "instructor", "Acme", physics},
	{"bo", "staff", "Acme", physics},
	{"cy", "instructor", "Acme", history},
	{"di", "finance_admin", "Acme", history},
	{"eli", "staff", "Acme", ""},
	{"fay", "instructor", "Birch", poetry},
	{"gus", "staff", "Birch", "library-v1:Birch+Quizzes"},
}

var saves = []struct {
	story  string
	scope  scope.Scope
	choice transition.Setting
}{
	{"An admin turns the flag on for one course. Its roles move to openedx-authz.", scope.OfCourse(physics), transition.On},
	{"Then for its whole org, which lets eli back in. finance_admin has no equivalent, so it stays.", scope.OfOrg("Acme"), transition.On},
	{"One course is forced off again. It outranks its org, so its roles move back.", scope.OfCourse(history), transition.Off},
}

// Demo is an empty sample site, and the means to run and show things.
type Demo struct {
	Engine sandbox.Engine
	Site   *sandbox.Site
	DB     store.Store
	Out    report.Printer
	Keep   bool
	Daemon func(ctx context.Context, listening func(net.Addr)) error
	// Rollout is `cdcwatch rollout --yes`.
	Rollout func() error
}

// Play fills the site, sets it up, and tells the story beside a daemon.
func (d Demo) Play(ctx context.Context) error {
	for _, member := range cast {
		if err := d.Site.GrantLegacy(ctx, member.user, member.role, member.org, member.course); err != nil {
			return err
		}
	}
	source, err := store.ChooseSource(ctx, d.DB, store.DefaultSlot, "")
	if err != nil {
		return err
	}
	quiet := store.SetupListener{Done: func(string) {}, Waiting: func(string) {}}
	if err := d.DB.Setup(ctx, store.SetupOptions{SiteSchema: store.DefaultSchema, Slot: store.DefaultSlot, Source: source}, quiet); err != nil {
		return err
	}

	ctx, stopDaemon := context.WithCancel(ctx)
	defer stopDaemon()
	group, ctx := errgroup.WithContext(ctx)
	listening := make(chan net.Addr, 1)
	group.Go(func() error { return d.Daemon(ctx, func(address net.Addr) { listening <- address }) })
	group.Go(func() error {
		defer stopDaemon()
		select {
		case <-ctx.Done():
			return ctx.Err()
		case page := <-listening:
			if err := d.tell(ctx); err != nil || !d.Keep {
				return err
			}
			d.Out.Say("\n%v\n  Status page: http://%v/\n", terminal.Heading("The demo stays up until Ctrl-C."), page)
			d.Out.Say("  export CDCWATCH_DATABASE_URL='%v'\n  %v", d.Site.URL(), d.Site.SaveCommand(poetry))
			d.Out.Say("  %v status\n  %v rollout --back", os.Args[0], os.Args[0])
			<-ctx.Done()
			return nil
		}
	})
	return group.Wait()
}

func (d Demo) tell(ctx context.Context) error {
	d.Out.Say("%v", terminal.Heading("A sample site on a throwaway "+d.Engine.Title()+", with the daemon running. Its roles:"))
	if err := d.showRoles(ctx); err != nil {
		return err
	}
	for i, save := range saves {
		d.Out.Say("\n%v", terminal.Heading(fmt.Sprintf("%d. %s", i+1, save.story)))
		if err := d.saveAndWatch(ctx, save.scope, save.choice); err != nil {
			return err
		}
		if err := d.showRoles(ctx); err != nil {
			return err
		}
	}
	site, err := status.OfSite(ctx, d.DB, store.DefaultSlot, len(saves))
	if err != nil {
		return err
	}
	d.Out.Say("\n%v", terminal.Heading("The run records, which Django Admin would show:"))
	d.Out.RunTable(site.Runs)

	d.Out.Say("\n%v", terminal.Heading(fmt.Sprintf("%d. One command takes the rest of the site: %v", len(saves)+1, command.Of("rollout"))))
	if err := d.Rollout(); err != nil {
		return err
	}
	return d.showRoles(ctx)
}

func (d Demo) saveAndWatch(ctx context.Context, s scope.Scope, choice transition.Setting) error {
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	before, err := d.awaitSlot(ctx, "")
	if err == nil {
		err = d.Site.Save(ctx, s, choice)
	}
	var runs []migrator.Record
	for err == nil && (len(runs) == 0 || runs[0].Scope != s || runs[0].Status == migrator.Running) {
		runs = nil
		pause.For(ctx, 20*time.Millisecond)
		err = store.Do(ctx, d.DB, store.Short, migrator.ReadRecords(store.RunFilter{Scope: s, Limit: 1, WithRoles: true}, &runs))
	}
	if err != nil {
		return err
	}
	if _, err := status.Await(ctx, d.DB, s, time.Minute); err != nil { // for the clear-up
		return err
	}
	run := runs[0]
	window, _ := run.LockOut()
	d.Out.Say("  %v %v: run %v, %v, %v %v after the commit", s.Key, choice, run.ID, run.Direction, run.Status, printable.Seconds(window.Seconds()))
	if lsn := run.Origin().LSN; lsn != "" {
		after, err := d.awaitSlot(ctx, lsn)
		if err != nil {
			return err
		}
		d.Out.Say("  committed at LSN %v; the slot advanced from %v to %v", lsn, before, after)
	}
	for _, gap := range run.Gaps().GapList {
		d.Out.Say("  %v %v. %v", terminal.Notable("Access gap:"), gap.Subject, gap.Cause)
	}
	return nil
}

// awaitSlot returns the slot's position once it is being read and has passed an LSN. With no stream it is zero.
func (d Demo) awaitSlot(ctx context.Context, lsn string) (store.LSN, error) {
	passed, _ := store.ParseLSN(lsn) // none is zero
	var slot store.Slot
	for d.DB.Stream() != nil && (slot.Reader == 0 || slot.Confirmed <= passed) {
		pause.For(ctx, 20*time.Millisecond)
		if err := store.Do(ctx, d.DB, store.Short, d.DB.Stream().ReadSlot(&slot)); err != nil {
			return 0, err
		}
	}
	return slot.Confirmed, nil
}

func (d Demo) showRoles(ctx context.Context) error {
	roles, err := d.Site.Roles(ctx)
	var rows [][]any
	for _, r := range roles {
		if r.System == "legacy" {
			rows = append(rows, []any{r.User, r.Scope, r.Role})
		} else {
			rows = append(rows, []any{r.User, r.Scope, "", terminal.Good(r.Role)})
		}
	}
	d.Out.Table("    ", "USER SCOPE LEGACY AUTHZ", rows)
	return err
}
