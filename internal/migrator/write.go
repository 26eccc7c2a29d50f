package migrator

import (
	"context"
	"fmt"
	"slices"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/transition"
)

// rolesPerInsert bounds a statement, since one team may be larger than any page.
const rolesPerInsert = 2 * survey.PageSize

// write puts a page's roles in the destination, and enters their source rows in the books.
func (a attempt) write(ctx context.Context, tx *transaction, page preparedPage, books *books) error {
	page.addTo(books.effects)
	for _, team := range page.teams {
		if err := a.deleteOutlived(ctx, tx, team, &books.effects[team.Position].Outlived); err != nil {
			return err
		}
	}
	for verdicts := range slices.Chunk(page.verdicts, rolesPerInsert) {
		var counterpartIDs []int64
		var err error
		if a.direction() == transition.Forward {
			counterpartIDs, err = a.writeRules(ctx, tx, verdicts, page)
		} else {
			counterpartIDs, err = a.writeRows(ctx, tx, verdicts)
		}
		if err != nil {
			return err
		}
		for i, v := range verdicts {
			books.enter(v, counterpartIDs[i])
		}
	}
	return nil
}

// deleteOutlived deletes the rules whose revocation lost a race with an earlier move, and the stale roles that the operator has chosen to.
func (a attempt) deleteOutlived(ctx context.Context, tx *transaction, team judgedTeam, record *roles.Outlived) error {
	record.Revoked = append(record.Revoked, team.RevokedEntries()...)
	doomed := roles.Team{Key: team.Key, Rules: team.Revoked}
	if consent := a.runs[0].Consent; consent != nil {
		record.AddSettled(consent.Stale, team.settled)
		if consent.Stale == roles.DeleteStale {
			doomed.Rows = team.settled.Rows
			doomed.Rules = slices.Concat(doomed.Rules, team.settled.Rules)
		}
	}
	return tx.deleteTeam(ctx, doomed)
}

func grantsOf(rules []roles.Rule) (grants []roles.Grant) {
	for _, rule := range rules {
		grants = append(grants, rule.Grant)
	}
	return grants
}

// leavesSource reports whether the last step will take a role out of the source.
func (v verdict) leavesSource() bool { return v.Obstacle == nil && !v.Repeat }

// writeRules is a forward run's writes. It returns, for each verdict, the id of the rule that it added, or zero.
func (a attempt) writeRules(ctx context.Context, tx *transaction, verdicts []verdict, page preparedPage) ([]int64, error) {
	var arriving []roles.Grant
	var leaving legacyRows
	for _, v := range verdicts {
		if v.Arrives() {
			arriving = append(arriving, v.Rule.Grant)
		}
		if v.leavesSource() {
			leaving.ofHeldUsers = append(leaving.ofHeldUsers, v.Row)
		}
	}
	if err := tx.audit(ctx, arriving, store.Created); err != nil {
		return nil, err
	}
	if err := tx.addHistory(ctx, leaving, store.Deleted); err != nil {
		return nil, err
	}
	stored, err := tx.insertRules(ctx, arriving)
	if err != nil {
		return nil, err
	}
	ruleIDs, err := storedIDs(verdicts, func(v verdict) int64 { return stored[v.Rule.Grant] })
	if err != nil {
		return nil, err
	}
	return ruleIDs, tx.insertExtensions(ctx, page.extensions(verdicts, ruleIDs, a.DB.Collations().RuleKey))
}

// writeRows is a rollback's writes. It returns, for each verdict, the id of the legacy row that it added, or zero.
func (a attempt) writeRows(ctx context.Context, tx *transaction, verdicts []verdict) ([]int64, error) {
	var arriving legacyRows
	var leaving []roles.Grant
	for _, v := range verdicts {
		switch {
		case !v.Arrives():
		case v.leavesSource() && v.Rule.Owner == v.Row.User:
			arriving.ofHeldUsers = append(arriving.ofHeldUsers, v.Row)
		default:
			arriving.ofOtherUsers = append(arriving.ofOtherUsers, v.Row)
		}
		if v.leavesSource() {
			leaving = append(leaving, v.Rule.Grant)
		}
	}
	if err := tx.audit(ctx, leaving, store.Deleted); err != nil {
		return nil, err
	}
	if err := tx.addHistory(ctx, arriving, store.Created); err != nil {
		return nil, err
	}
	stored, err := tx.insertRows(ctx, arriving)
	if err != nil {
		return nil, err
	}
	return storedIDs(verdicts, func(v verdict) int64 { return stored[v.Row.Values()] })
}

// storedIDs fails unless the database stored every arriving role just as it was meant.
func storedIDs(verdicts []verdict, idOf func(verdict) int64) ([]int64, error) {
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
