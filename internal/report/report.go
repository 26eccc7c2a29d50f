// Package report puts results into words and tables for people. It reads no database and decides nothing.
package report

import (
	"time"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/terminal"
)

// Printer writes to stdout or stderr.
type Printer struct {
	*terminal.Output
	// Full lists everything, where a summary would fit a screen.
	Full bool
}

// How many entries of a list fit a screen: of the names that illustrate a count, of the largest orgs,
// of a command's runs, of the roles that outlive their revocation, and of a table that is the result itself.
const (
	fewNames     = 3
	largestOrgs  = 5
	fewRuns      = 5
	revokedNames = 10
	shortTable   = 20
)

// firstOf returns as much of a list as is shown.
func firstOf[T any](p Printer, list []T, most int) []T {
	if p.Full {
		return list
	}
	return list[:min(len(list), most)]
}

func styledStatus(s migrator.Status) terminal.Styled {
	switch s {
	case migrator.Completed:
		return terminal.Good(s)
	case migrator.Failed:
		return terminal.Bad(s)
	default:
		return terminal.Notable(s)
	}
}

func warning() terminal.Styled { return terminal.Notable("Warning:") }

func timestamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }

func onOff(on bool) string {
	if on {
		return "on"
	}
	return "off"
}
