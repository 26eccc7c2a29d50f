package migrator

import (
	"context"
	"fmt"
	"slices"
	"time"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/transition"
)

// rolesPerStatement bounds a statement, since one team may be larger than any page.
const rolesPerStatement = 2 * survey.PageSize

// write puts a page's roles in the destination, pairs them with their source rows, and enters those in the books.
func (a attempt) write(ctx context.Context, tx *transaction, page preparedPage, books *books) error {
	if err := tx.deleteRoles(ctx, a.toDeleteOf(page.teams), false); err != nil {
		return err
	}
	var addedIDs []int64
	for verdicts := range slices.Chunk(page.verdicts, rolesPerStatement) {
		var ids []int64
		var err error
		if a.direction() == transition.Forward {
			ids, err = a.writeRules(ctx, tx, verdicts, page)
		} else {
			ids, err = a.writeRows(ctx, tx, verdicts)
		}
		if err != nil {
			return err
		}
		addedIDs = append(addedIDs, ids...)
	}
	tx.noteAdded(roles.Destination(a.direction()), addedIDs)

	var paired []store.TeamPairs
	for _, team := range page.teams {
		r := a.runs[team.Position]
		flagHasTurned := team.Flag.Direction() != r.Direction || r.Origin.followsASave() || team.Pairs.HasTurnedBack()
		if pairs := team.PairUp(r.Direction, team.verdicts, addedIDs, flagHasTurned); pairs != nil {
			paired = append(paired, store.TeamPairs{ClearUpID: a.clearUps[team.Position].ID, Key: team.Key, Direction: r.Direction, Pairs: pairs})
		}
		addedIDs = addedIDs[len(team.verdicts):]
		a.takeOverPairs(tx, team)
		team.enterIn(books, roles.Source(r.Direction), r.Consent)
	}
	return tx.putPairs(ctx, paired)
}

// followsASave reports a run for an override which requests under way may not have read.
func (o Origin) followsASave() bool {
	isRecent := o.CommittedAt == nil || time.Since(*o.CommittedAt) < longestDelay
	return o.OverrideID != 0 && o.Trigger != ByReplay && isRecent
}

// toDeleteOf gathers the roles that go for good: the rest of each broken pair, and the stale roles that the operator has chosen to delete.
func (a attempt) toDeleteOf(teams []judgedTeam) (toDelete roles.Team) {
	consent := a.runs[0].Consent
	for _, team := range teams {
		toDelete.Add(team.Pairs.Revoked, team.takenBack)
		if consent != nil && consent.Stale == roles.DeleteStale {
			toDelete.Add(team.settled)
		}
	}
	return toDelete
}

// takeOverPairs drops those of a team's earlier pairs that this run replaces. Say a course goes on, and off again
// before the clear-up. With both pairs kept, one clear-up would delete the rule, and the other would take that for a revocation.
func (a attempt) takeOverPairs(tx *transaction, team judgedTeam) {
	kept := []roles.Fate{roles.Whole}
	if team.Flag.IsSpared(a.level(), a.direction()) {
		kept = append(kept, roles.TurnedBack)
	}
	if team.StaleEntries() != nil {
		kept = append(kept, roles.Doubtful)
	}
	for i, set := range team.Pairs.Sets {
		if pairs := team.Pairs.PairsWith(i, kept...); len(pairs) < len(set.Pairs) {
			tx.replacePairs(store.TeamPairs{ClearUpID: set.ClearUpID, Key: team.Key, Direction: set.Direction, Pairs: pairs})
		}
	}
}

// writeRules is a forward run's writes. It returns, for each verdict, the id of the rule that it added, or zero.
func (a attempt) writeRules(ctx context.Context, tx *transaction, verdicts []roles.Move, page preparedPage) ([]int64, error) {
	var arriving []roles.Grant
	for _, v := range verdicts {
		if v.Arrives() {
			arriving = append(arriving, v.Rule.Grant)
		}
	}
	if err := tx.audit(ctx, arriving, store.Created); err != nil {
		return nil, err
	}
	stored, err := tx.insertRules(ctx, arriving)
	if err != nil {
		return nil, err
	}
	ruleIDs, err := storedIDs(verdicts, func(v roles.Move) int64 { return stored[v.Rule.Grant] })
	if err != nil {
		return nil, err
	}
	return ruleIDs, tx.insertExtensions(ctx, page.extensions(verdicts, ruleIDs, a.DB.Collations().RuleKey))
}

// writeRows is a rollback's writes. It returns, for each verdict, the id of the legacy row that it added, or zero.
func (a attempt) writeRows(ctx context.Context, tx *transaction, verdicts []roles.Move) ([]int64, error) {
	var arriving legacyRows
	for _, v := range verdicts {
		switch {
		case !v.Arrives():
		case v.Rule.Owner == v.Row.User:
			arriving.ofKnownUsers = append(arriving.ofKnownUsers, v.Row)
		default:
			arriving.ofOtherUsers = append(arriving.ofOtherUsers, v.Row)
		}
	}
	if err := tx.addHistory(ctx, arriving, store.Created); err != nil {
		return nil, err
	}
	stored, err := tx.insertRows(ctx, arriving)
	if err != nil {
		return nil, err
	}
	return storedIDs(verdicts, func(v roles.Move) int64 { return stored[v.Row.Values()] })
}

// storedIDs fails unless the database stored every arriving role just as it was meant.
func storedIDs(verdicts []roles.Move, idOf func(roles.Move) int64) ([]int64, error) {
	ids := make([]int64, len(verdicts))
	for i, v := range verdicts {
		if !v.Arrives() {
			continue
		}
		ids[i] = idOf(v)
		if ids[i] == 0 {
			return nil, fmt.Errorf("%w: a role of %s was stored with other values than were written", store.ErrUnbalanced, v.Scope)
		}
	}
	return ids, nil
}
