package main

import (
	"bufio"
	"errors"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"cdcwatch/internal/printable"
	"cdcwatch/internal/report"
	"cdcwatch/internal/store"
	"cdcwatch/internal/terminal"
)

// caution is the flags of every command that moves roles.
type caution struct{ dryRun, yes bool }

func (a *app) cautionFlags(cmd *cobra.Command, c *caution) {
	switchFlag(cmd, &c.dryRun, "dry-run", "show what would move and what would stay, and write nothing")
	switchFlag(cmd, &c.yes, "yes", "do not ask before removing rows")
	a.fullFlag(cmd)
	a.jsonFlag(cmd)
	a.runTimeoutFlag(cmd)
}

// needs lets a dry run go ahead under a role that can only read.
func (c caution) needs(toRead store.Need) store.Need {
	if c.dryRun {
		return toRead
	}
	return needsMigrator
}

// confirm shows a preview, and asks for a typed yes before roles leave the system that they are in.
func (a *app) confirm(c caution, roles int64, runs int, preview func(report.Printer)) error {
	if c.yes {
		return nil
	}
	preview(a.diag)
	if !terminal.Is(os.Stdin) {
		return usagef("this would remove %s from the system that holds them now, and there is no terminal to ask on: add --yes, or look first with --dry-run",
			printable.Count(roles, "role"))
	}
	a.diag.Prompt("%v will move %v, removing them from the system that holds them now.\nType yes to go on: ",
		printable.Count(runs, "run"), printable.Count(roles, "role"))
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
