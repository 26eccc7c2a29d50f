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

// judgedTeam is a team, and what the run has to record of it.
type judgedTeam struct {
	survey.Team
	// settled is its stale roles that the operator's choice covers.
	settled  roles.Team
	gaps     []roles.Gap
	verdicts []roles.Move
	// takenBack is the rest of its broken pairs that this very attempt had added. Nobody has had those, so no record names them.
	takenBack roles.Team
}

// judgedPage is some teams, and a verdict on each of their source rows.
type judgedPage struct {
	teams    []judgedTeam
	verdicts []roles.Move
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
		afterwards := team.TeamInContext
		afterwards.Flag = j.reader.After.Of(team.Scope())
		page.add(judgedTeam{Team: team, settled: settled, gaps: afterwards.Gaps(), verdicts: moves})
	}
	return page, nil
}

// late judges teams that have changed since their page was read, but for the source rows that isJudged knows.
// They are half moved, so their stale roles cannot be told.
func (j *judge) late(teams []survey.Team, isJudged func(roles.Ref) bool, isAdded func(roles.StoredRole) bool) (page judgedPage, err error) {
	for _, team := range teams {
		moves := team.Verdicts(j.level, j.direction)
		if err := j.checkLosses(j.compare(team, moves)); err != nil {
			return page, err
		}
		judged := judgedTeam{Team: team, verdicts: slices.DeleteFunc(moves, func(m roles.Move) bool { return isJudged(m.Source()) })}
		judged.takenBack, judged.Pairs.Revoked = team.Pairs.Revoked.Split(isAdded)
		judged.Pairs.Leaving, _ = team.Pairs.Leaving.Split(func(h roles.StoredRole) bool { return !isJudged(h.Ref()) })
		judged.Pairs.Sets = nil // the first look has seen to those of earlier runs
		page.add(judged)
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
	return j.comparer.Compare(team.TeamInContext, after, j.reader.After.Of(team.Scope()), rollback)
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

func (p *judgedPage) add(team judgedTeam) {
	p.teams = append(p.teams, team)
	p.verdicts = append(p.verdicts, team.verdicts...)
}

// enterIn counts the team in the effect of its own run, and enters its source rows in the books.
func (t judgedTeam) enterIn(books *books, source roles.System, consent *roles.Consent) {
	effect := &books.effects[t.Position]
	for _, m := range t.verdicts {
		effect.Add(m)
		if m.Obstacle == roles.Stale && !m.Repeat {
			effect.Revocations.Stale.Add(m.Entry)
		}
		books.enter(t.Key, t.Position, m.Source(), m.Obstacle == nil && !m.Repeat)
	}
	for _, ref := range t.Pairs.Leaving.Refs(source) {
		books.enter(t.Key, t.Position, ref, false)
	}
	effect.Gaps.Add(t.gaps...)
	effect.Revocations.Revoked = append(effect.Revocations.Revoked, t.Pairs.Revoked.Entries()...)
	if consent != nil {
		effect.Revocations.AddSettled(consent.Stale, t.settled)
	}
}
