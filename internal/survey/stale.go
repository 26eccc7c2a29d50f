package survey

import (
	"maps"
	"slices"
	"strings"
	"time"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// suspect is a role that is only in the system which its flag does not name.
type suspect struct {
	*roles.Move
	team     *roles.Team
	evidence roles.Evidence
	// oldNames is, for a legacy row with no record in the audit, those of the same role under names that may have been its user's.
	oldNames []oldName
}

type oldName struct {
	name   string
	events roles.LastEvents
}

// markStale marks the roles that have outlived their revocation. It reads each kind of evidence only
// for the roles that the kinds before it have not cleared, so most pages cost one query or none.
func (inv *Inventory) markStale(read Read, teams []roles.Team) error {
	suspects := inv.suspectsAmong(teams)
	for _, add := range []func(Read, []*suspect) error{addAudit, addHistory} {
		if err := add(read, suspects); err != nil {
			return err
		}
	}
	suspects = slices.DeleteFunc(suspects, func(s *suspect) bool {
		last := s.evidence.There.Last
		return (last.At.IsZero() || last.Deleted && last.ByMove) && s.oldNames == nil
	})
	// The last two clear a role only if its own events allow it, so those come before them.
	for _, add := range []func(Read, []*suspect) error{inv.addFlags, inv.addOwnEvents, dropNamesInUse, inv.addRuns} {
		if len(suspects) == 0 {
			return nil
		}
		if err := add(read, suspects); err != nil {
			return err
		}
		suspects = slices.DeleteFunc(suspects, func(s *suspect) bool { return !s.isStale() })
	}
	for _, s := range suspects {
		s.mark()
	}
	return nil
}

func (inv *Inventory) suspectsAmong(teams []roles.Team) (suspects []*suspect) {
	for i, team := range teams {
		in := roles.Source(inv.Flags.Of(team.Scope()).Direction())
		hasRecords := in == roles.Legacy && inv.shape.Audit || in == roles.Authz && inv.shape.History
		if !hasRecords {
			continue
		}
		lone := team.WithoutCounterpart(in)
		for j := range lone {
			suspects = append(suspects, &suspect{Move: &lone[j], team: &teams[i], evidence: roles.Evidence{In: in}})
		}
	}
	return suspects
}

// isStale goes by as much of the evidence as has been read. What is read later can only clear a role.
func (s *suspect) isStale() bool {
	return s.evidence.IsStale() || slices.ContainsFunc(s.oldNames, func(old oldName) bool {
		return s.evidenceUnder(old).IsStaleUnderAnOldName(s.Row)
	})
}

func (s *suspect) evidenceUnder(old oldName) roles.Evidence {
	evidence := s.evidence
	evidence.There = old.events
	return evidence
}

func (s *suspect) mark() {
	if s.evidence.In == roles.Legacy {
		at, _ := slices.BinarySearchFunc(s.team.Rows, s.Row, compareRows)
		s.team.Rows[at].IsStale = true
	} else {
		at, _ := slices.BinarySearchFunc(s.team.Rules, s.Rule, compareRules)
		s.team.Rules[at].IsStale = true
	}
}

func in(system roles.System, suspects []*suspect) []*suspect {
	return slices.DeleteFunc(slices.Clone(suspects), func(s *suspect) bool { return s.evidence.In != system })
}

// distinct lists each value once.
func distinct(suspects []*suspect, value func(*suspect) string) []string {
	values := map[string]bool{}
	for _, s := range suspects {
		values[value(s)] = true
	}
	return slices.Sorted(maps.Keys(values))
}

func keyOf(s *suspect) string { return s.team.Key }
func orgOf(s *suspect) string { return s.team.Scope().Org() }

// addAudit reads what became of the legacy rows' rules.
func addAudit(read Read, suspects []*suspect) error {
	if suspects = in(roles.Legacy, suspects); len(suspects) == 0 {
		return nil
	}
	// By role and scope, and then by subject.
	audit := map[[2]string]map[string]roles.LastEvents{}
	err := read(store.ReadAudit(distinct(suspects, keyOf), func(event roles.AuditRow) {
		role := [2]string{event.V1, event.V2}
		if audit[role] == nil {
			audit[role] = map[string]roles.LastEvents{}
		}
		audit[role][event.V0] = audit[role][event.V0].Then(event.Event)
	}))
	recordOf := func(g roles.Grant) map[string]roles.LastEvents { return audit[[2]string{g.V1, g.V2}] }
	for _, s := range suspects {
		s.evidence.There = recordOf(s.Rule.Grant)[s.Rule.V0]
		if last := s.evidence.There.Last; last.Deleted {
			s.evidence.OlderRuleRemains = slices.ContainsFunc(s.team.Rules, func(rule roles.Rule) bool {
				return rule.Stored().Counts() && rule.Holder().ID != 0 && recordOf(rule.Grant)[rule.V0].Last.At.Before(last.At)
			})
		}
	}
	// A record belongs to no earlier name while its rule or its row is still there.
	for _, s := range suspects {
		delete(recordOf(s.Rule.Grant), s.Rule.V0)
	}
	for i, s := range suspects {
		if i == 0 || s.team != suspects[i-1].team {
			for _, rule := range s.team.Rules {
				delete(recordOf(rule.Grant), rule.V0)
			}
		}
		for subject, events := range recordOf(s.Rule.Grant) {
			if s.evidence.There.Last.At.IsZero() {
				s.oldNames = append(s.oldNames, oldName{strings.TrimPrefix(subject, roles.UserPrefix), events})
			}
		}
	}
	return err
}

// addHistory reads what became of the rules' legacy rows.
func addHistory(read Read, suspects []*suspect) error {
	return readHistoryOf(read, in(roles.Authz, suspects), func(evidence *roles.Evidence, event roles.Event) { evidence.There = evidence.There.Then(event) })
}

func readHistoryOf(read Read, suspects []*suspect, add func(*roles.Evidence, roles.Event)) error {
	if len(suspects) == 0 {
		return nil
	}
	byRole := make(map[roles.Row][]*suspect, len(suspects)) // a rule may be stored twice
	for _, s := range suspects {
		byRole[s.Row.Values()] = append(byRole[s.Row.Values()], s)
	}
	return read(store.ReadHistory(distinct(suspects, keyOf), func(event roles.HistoryRow) {
		for _, s := range byRole[event.Row.Values()] {
			add(&s.evidence, event.Event)
		}
	}))
}

func (inv *Inventory) addFlags(read Read, suspects []*suspect) error {
	timeline := transition.NewTimeline(inv.collations)
	err := read(store.ReadTimeline(distinct(suspects, orgOf), distinct(suspects, keyOf), timeline))
	pasts := map[*roles.Team]transition.Past{}
	for _, s := range suspects {
		if pasts[s.team] == nil {
			pasts[s.team] = timeline.Of(s.team.Scope())
		}
		s.evidence.Flag = pasts[s.team]
	}
	return err
}

// dropNamesInUse keeps the old names that nobody has now, and those that may have been the row's all the same.
func dropNamesInUse(read Read, suspects []*suspect) error {
	names, subjects := map[string]bool{}, map[string]bool{}
	for _, s := range suspects {
		for _, old := range s.oldNames {
			names[old.name] = true
		}
		if len(s.oldNames) > 0 && s.Row.SubjectID != 0 {
			subjects[s.Rule.V0] = true
		}
	}
	if len(names) == 0 {
		return nil
	}
	subjectIDs, firstAudited := map[string]int64{}, map[string]time.Time{}
	err := read(store.ReadSubjectsByName(slices.Collect(maps.Keys(names)), subjectIDs),
		store.ReadFirstAudits(slices.Collect(maps.Keys(subjects)), firstAudited))
	for _, s := range suspects {
		s.oldNames = slices.DeleteFunc(s.oldNames, func(old oldName) bool {
			subjectID, isTaken := subjectIDs[old.name]
			name := roles.TakenName{HolderSubjectID: subjectID, RowFirstAudited: firstAudited[s.Rule.V0]}
			return isTaken && !s.evidenceUnder(old).MayHaveBeenTheRows(s.Row, name)
		})
	}
	return err
}

func (inv *Inventory) addRuns(read Read, suspects []*suspect) error {
	type moves struct {
		scope.Scope
		toward roles.System
	}
	runs := map[moves][]roles.PastRun{}
	err := read(store.ReadPastRuns(append(distinct(suspects, orgOf), distinct(suspects, keyOf)...), func(run roles.PastRun) {
		key := moves{inv.collations.Fold(run.Scope), roles.Destination(run.Direction)}
		runs[key] = append(runs[key], run)
	}))
	for _, s := range suspects {
		s.evidence.Moves = slices.Concat(runs[moves{inv.collations.Fold(scope.OfCourse(keyOf(s))), s.evidence.In}], runs[moves{inv.collations.Fold(scope.OfOrg(orgOf(s))), s.evidence.In}])
	}
	return err
}

// addOwnEvents reads when each role was written where it is, and whether by a person.
func (inv *Inventory) addOwnEvents(read Read, suspects []*suspect) error {
	if err := inv.addGrantsOfRules(read, in(roles.Authz, suspects)); err != nil || !inv.shape.History {
		return err
	}
	return readHistoryOf(read, in(roles.Legacy, suspects), func(evidence *roles.Evidence, event roles.Event) { evidence.Here = append(evidence.Here, event) })
}

// addGrantsOfRules takes the date from a rule's extension, which a site with no audit has too.
func (inv *Inventory) addGrantsOfRules(read Read, suspects []*suspect) error {
	if len(suspects) == 0 {
		return nil
	}
	var ids []int64
	for _, s := range suspects {
		ids = append(ids, s.Rule.ID)
	}
	grantedAt, hadActor := map[int64]time.Time{}, map[roles.Grant]bool{}
	queries := []store.Query{store.ReadGrantTimes(ids, grantedAt)}
	if inv.shape.Audit {
		queries = append(queries, store.ReadAudit(distinct(suspects, keyOf), func(event roles.AuditRow) {
			hadActor[event.Grant] = event.HasActor && !event.Deleted
		}))
	}
	err := read(queries...)
	// Of two equal rules, only one has an extension.
	events := map[roles.Grant][]roles.Event{}
	for _, s := range suspects {
		events[s.Rule.Grant] = append(events[s.Rule.Grant], roles.Event{At: grantedAt[s.Rule.ID], HasActor: hadActor[s.Rule.Grant]})
	}
	for _, s := range suspects {
		s.evidence.Here = events[s.Rule.Grant]
		slices.SortFunc(s.evidence.Here, func(a, b roles.Event) int { return a.At.Compare(b.At) })
	}
	return err
}
