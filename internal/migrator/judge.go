package migrator

import (
	"cmp"
	"fmt"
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

// judgedTeam is a team, and what the run has to record of it.
type judgedTeam struct {
	survey.Team
	// settled is its stale roles that the operator's choice covers.
	settled roles.Team
	gaps    []roles.Gap
}

// judgedPage is some teams, and a verdict on each of their source rows.
type judgedPage struct {
	teams    []judgedTeam
	verdicts []verdict
}

// judge asks the rules about an attempt's teams, and holds their answers to the operator's consent.
type judge struct {
	reader    *survey.RunReader
	level     scope.Type
	direction transition.Direction
	// consent is nil for the daemon, which turns no flag and settles no stale role.
	consent  *roles.Consent
	comparer roles.Comparer
}

// read judges the next page.
func (j *judge) read(read survey.Read, next *survey.Page) (page judgedPage, err error) {
	teams, err := j.reader.Read(read, next)
	if err != nil {
		return page, err
	}
	for _, team := range teams {
		var settled roles.Team
		if j.consent != nil && !team.Flag.IsSpared(j.level, j.direction) {
			team.Team, settled = team.SettleStale(j.consent.Stale, j.consent.Settled.Has)
		}
		moves := team.Verdicts(j.level, j.direction)
		change := j.compare(team, moves)
		if err := cmp.Or(j.checkRevivals(change), j.checkLosses(change)); err != nil {
			return page, err
		}
		afterwards := team.Standing
		afterwards.Flag = j.reader.After.Of(team.Scope())
		page.add(judgedTeam{Team: team, settled: settled, gaps: afterwards.Gaps()}, moves)
	}
	return page, nil
}

// late judges teams that have changed since their page was read. They are half moved, so their stale roles cannot be told.
func (j *judge) late(teams []survey.Team) (page judgedPage, err error) {
	j.reader.Complete(teams)
	for _, team := range teams {
		moves := team.Verdicts(j.level, j.direction)
		if err := j.checkLosses(j.compare(team, moves)); err != nil {
			return page, err
		}
		page.add(judgedTeam{Team: survey.Team{Standing: team.Standing, Position: team.Position}}, moves)
	}
	return page, nil
}

// compare finds no change where there is no consent to hold it to.
func (j *judge) compare(team survey.Team, moves []roles.Move) roles.Change {
	if j.consent == nil {
		return roles.Change{}
	}
	after, rollback := team.Team, moves
	if moves != nil {
		after = team.After(j.direction, moves)
	}
	if j.direction == transition.Forward {
		rollback = nil
	}
	return j.comparer.Compare(team.Standing, after, j.reader.After.Of(team.Scope()), rollback)
}

func (j *judge) checkLosses(change roles.Change) error {
	for _, gap := range change.Lost {
		if !j.consent.AllowsLoss(gap) {
			return &skip{reason: fmt.Sprintf("%s would lose %s in %s, which the plan did not name.", gap.Subject, gap.Role, gap.Scope)}
		}
	}
	return nil
}

// checkRevivals lets through an org-wide role that a later step of the plan settles.
func (j *judge) checkRevivals(change roles.Change) error {
	for _, role := range change.Revived {
		if !j.consent.Settled.Has(role) {
			return &skip{reason: fmt.Sprintf("%s would get the revoked role %s in %s back, which the plan did not name.", role.Subject, role.Role, role.Scope)}
		}
	}
	return nil
}

func (p *judgedPage) add(team judgedTeam, moves []roles.Move) {
	p.teams = append(p.teams, team)
	hasRepeats := slices.ContainsFunc(moves, func(move roles.Move) bool { return move.Repeat })
	for _, move := range moves {
		p.verdicts = append(p.verdicts, verdict{Move: move, run: team.Position, teamHasRepeats: hasRepeats})
	}
}

// addTo counts the page's verdicts and gaps, and the stale roles that it holds, each in the effect of its own run.
func (p judgedPage) addTo(effects []roles.Effect) {
	for _, v := range p.verdicts {
		effects[v.run].Add(v.Move)
		if v.Obstacle == roles.Stale && !v.Repeat {
			effects[v.run].Outlived.Stale.Add(v.Entry)
		}
	}
	for _, team := range p.teams {
		effects[team.Position].Gaps.Add(team.gaps...)
	}
}
