package migrator

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// preparedPage is a judged page, with what the extensions of its new rules need.
type preparedPage struct {
	judgedPage
	subjectsByUser map[int64]int64
	scopesByCourse map[string]int64
	// takenKeys is the extension keys that other rules hold, folded. A rule that is edited leaves its old key behind.
	takenKeys map[string]bool
}

// prepare commits the subjects and scopes ahead of the moves, on another connection, so that neither another
// org nor a Django grant waits for a whole run. They grant nothing, and stay after a rollback too.
func (a attempt) prepare(ctx context.Context, judged judgedPage) (preparedPage, error) {
	page := preparedPage{judgedPage: judged}
	if a.direction() != transition.Forward || !slices.ContainsFunc(judged.verdicts, roles.Move.Arrives) {
		return page, nil
	}
	err := a.DB.WithSession(ctx, func(session store.Session) (err error) {
		parents := parentWriter{session: session, shape: a.shape, collations: a.DB.Collations()}
		if page.takenKeys, err = a.findTakenKeys(ctx, session, judged); err != nil {
			return err
		}
		if page.scopesByCourse, err = parents.ensureScopes(ctx, judged.arrivingCourses()); err != nil {
			return err
		}
		page.subjectsByUser, err = parents.ensureSubjects(ctx, judged.verdicts)
		return err
	})
	if err != nil {
		return page, fmt.Errorf("create subjects and scopes: %w", err)
	}
	return page, nil
}

func (p judgedPage) arrivingCourses() []string {
	courses := map[string]bool{}
	for _, v := range p.verdicts {
		if v.Arrives() && v.Row.CourseID != "" {
			courses[v.Row.CourseID] = true
		}
	}
	return slices.Sorted(maps.Keys(courses))
}

// findTakenKeys knows the keys of the page's own rules. Only a retry asks the table for others:
// a taken key fails the first attempt, as it must when the site has just granted the same role.
func (a attempt) findTakenKeys(ctx context.Context, session store.Session, page judgedPage) (map[string]bool, error) {
	fold := a.DB.Collations().RuleKey.Fold
	taken := map[string]bool{}
	isOfPage := map[int64]bool{}
	var teamKeys []string
	for _, team := range page.teams {
		teamKeys = append(teamKeys, team.Key)
		for _, rule := range team.Rules {
			taken[fold(rule.ExtensionKey)] = true
			isOfPage[rule.ID] = true
		}
	}
	if !a.isRetry {
		return taken, nil
	}

	arriving := map[string]bool{}
	for _, v := range page.verdicts {
		if v.Arrives() {
			arriving[v.Rule.Line()] = true
		}
	}
	var holders []store.Extension
	var rulesNow []roles.Rule
	err := session.Do(ctx, store.Short,
		store.ReadExtensions(slices.Collect(maps.Keys(arriving)), store.AppendTo(&holders)),
		store.ReadRules(teamKeys, store.AppendTo(&rulesNow)))
	if err != nil {
		return nil, err
	}
	holdsKey := map[int64]bool{}
	for _, extension := range holders {
		taken[fold(extension.Key)] = true
		holdsKey[extension.RuleID] = true
	}
	for _, rule := range rulesNow {
		if holdsKey[rule.ID] && !isOfPage[rule.ID] && arriving[rule.Line()] {
			return nil, fmt.Errorf("the same role was granted in openedx-authz %w", errMeanwhile)
		}
	}
	return taken, nil
}

// extensions returns one for each new rule whose key is free, and takes those keys. RuleIDs goes with verdicts.
func (p preparedPage) extensions(verdicts []roles.Move, ruleIDs []int64, keyColumn *scope.Collation) (all []store.Extension) {
	for i, v := range verdicts {
		if ruleIDs[i] == 0 {
			continue
		}
		key := v.Rule.Line()
		folded := keyColumn.Fold(key)
		if p.takenKeys[folded] {
			continue
		}
		p.takenKeys[folded] = true
		all = append(all, store.Extension{Key: key, RuleID: ruleIDs[i], SubjectID: p.subjectsByUser[v.Row.User.ID], ScopeID: p.scopesByCourse[v.Row.CourseID]})
	}
	return all
}
