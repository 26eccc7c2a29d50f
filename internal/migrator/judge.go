package migrator

import (
	"slices"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/transition"
)

// verdict is what the rules say of one source row.
type verdict struct {
	roles.Move
	// run is the position of the run that the row belongs to.
	run int
	// teamHasRepeats means that its team stores some role twice.
	teamHasRepeats bool
}

// judgedPage is some teams, and a verdict on each of their source rows.
type judgedPage struct {
	teams    []survey.Team
	verdicts []verdict
}

// judge asks the rules about each team, for runs of the given level. Keys that openedx-authz cannot hold get no verdict.
func judge(teams []survey.Team, level scope.Type, direction transition.Direction) judgedPage {
	page := judgedPage{teams: teams}
	for _, team := range teams {
		if team.Scope().Unsupported() {
			continue
		}
		isSpared := level == scope.Org && team.Flag.Spares(direction)
		moves := team.JudgeInPage(direction, isSpared)
		hasRepeats := slices.ContainsFunc(moves, func(move roles.Move) bool { return move.Repeat })
		for _, move := range moves {
			page.verdicts = append(page.verdicts, verdict{Move: move, run: team.Position, teamHasRepeats: hasRepeats})
		}
	}
	return page
}

// Effect is what a run moves and leaves, and who then lacks access.
type Effect struct {
	*roles.Tally
	Gaps     roles.Gaps
	Outlived roles.Outlived
}

// NoEffect has lists that are empty rather than absent.
func NoEffect() Effect { return Effect{Tally: roles.NewTally(), Gaps: roles.NoGaps()} }

// Changes counts the roles that move or are revoked.
func (e Effect) Changes() int64 { return e.SuccessCount + int64(len(e.Outlived.Revoked)) }

// addTo counts the page's verdicts, gaps and stale rows, each in the effect of its own run. A rule counts once it has been deleted.
func (p judgedPage) addTo(effects []Effect) {
	for _, v := range p.verdicts {
		effects[v.run].Add(v.Move)
	}
	for _, team := range p.teams {
		effects[team.Position].Gaps.Add(team.Gaps...)
		effects[team.Position].Outlived.Merge(roles.Outlived{Stale: team.Outlived.Stale, Revived: team.Outlived.Revived})
	}
}
