package main

import (
	"bufio"
	"context"
	"errors"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"cdcwatch/internal/plan"
	"cdcwatch/internal/report"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/rollout"
	"cdcwatch/internal/settle"
	"cdcwatch/internal/store"
	"cdcwatch/internal/terminal"
	"cdcwatch/internal/textfile"
)

const maxNote = 10_000

// change is a command that changes roles or flags, as it was typed.
type change struct {
	rollout.Request
	// keys and except become the goal's, once the site is known to have them.
	keys, except []textfile.Key
	yes          bool
}

// changeFlags adds the flags that all such commands have.
func (a *app) changeFlags(cmd *cobra.Command, c *change) {
	switchFlag(cmd, &c.DryRun, "dry-run", "show the plan, and write nothing")
	switchFlag(cmd, &c.yes, "yes", "do not ask; a plan that does harm is still refused")
	switchFlag(cmd, &c.Goal.AcceptGaps, "accept-gaps", "go ahead although the plan takes access from someone")
	choiceFlag(cmd, (*string)(&c.Goal.Stale), "stale", "settle the roles that have outlived a revocation in the other system", string(roles.DeleteStale), string(roles.KeepStale))
	cmd.Flags().StringVar(&c.As, "as", "", "sign the overrides and runs with this Open edX `username`")
	cmd.Flags().StringVar(&c.Note, "note", "", "a note for the overrides and runs, as `text`")
	a.fullFlag(cmd)
	a.jsonFlag(cmd)
	a.runFlags(cmd)
}

// change opens the database and takes a command along the one path. A dry run needs only an account that can read.
func (a *app) change(c change) error {
	if len(c.Note) > maxNote || !utf8.ValidString(c.Note) {
		return usagef("--note must be UTF-8 text of at most %d bytes", maxNote)
	}
	outliveReaders()
	need := needsMigrator
	if c.DryRun {
		need = needsSite
	}
	if c.Goal.Verb == plan.ToReplay {
		need |= needsJournal
	}
	return a.connect(need, func(open connection) (err error) {
		if c.Goal.Scopes, err = a.knownScopes(open.db, c.keys); err != nil {
			return err
		}
		if c.Goal.Except, err = a.knownScopes(open.db, c.except); err != nil {
			return err
		}
		return a.planAndPerform(open, c)
	})
}

func (a *app) planAndPerform(open connection, c change) error {
	progress := a.diag.NewProgress(os.Stderr)
	path := rollout.Path{DB: open.db, Settler: a.settler(open.db), Doctor: a.doctor(open), Stop: a.stop, Abort: a.abort, Listener: progress}
	result, err := path.Plan(c.Request)
	if err != nil {
		return err
	}
	a.diag.Notes(result)
	if result.NeedsConsent() {
		a.diag.Plan(result.Plan) // even with --yes, so that a log has its warnings
		if err := a.ask(result.Plan, c.yes); err != nil {
			return err
		}
	}

	progress.Begin(result.Plan)
	cancelNotice := context.AfterFunc(a.stop, func() {
		a.diag.Say("Stopping after this run, and clearing up at once; interrupt again to cancel that.")
	})
	err = path.Perform(result, !c.yes)
	cancelNotice()
	progress.Clear()
	if a.json {
		a.out.ResultJSON(result)
	} else {
		a.out.Result(result)
	}
	if err == nil && !result.Succeeded() {
		return errReported
	}
	return err
}

// settler serves the commands, which need no opt-in.
func (a *app) settler(db store.Store) *settle.Settler {
	policy := settle.DefaultPolicy
	policy.RecheckDelay = a.recheckDelay
	return &settle.Settler{DB: db, Migrator: a.migrator(db), Policy: policy}
}

// ask waits for a typed yes, unless it has been given.
func (a *app) ask(p *plan.Plan, yes bool) error {
	if yes {
		return nil
	}
	if !terminal.Is(os.Stdin) {
		return usagef("this would %s, and there is no terminal to ask on: add --yes, or look first with --dry-run", report.Intent(p))
	}
	a.diag.Prompt("This will %v.\nType yes to go on: ", report.Intent(p))
	answers := make(chan string, 1)
	go func() { // a read of the terminal cannot be cancelled; it ends with the process
		answer, _ := bufio.NewReader(os.Stdin).ReadString('\n')
		answers <- answer
	}()
	select {
	case answer := <-answers:
		if strings.EqualFold(strings.TrimSpace(answer), "yes") {
			return nil
		}
	case <-a.stop.Done():
		a.diag.Say("")
	}
	return errors.New("the answer was not yes; nothing was changed")
}
