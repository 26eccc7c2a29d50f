package roles

import (
	"cmp"
	"maps"
	"slices"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// WideTeam is an org's org-wide team or the site-wide one, with each person's part of it.
type WideTeam struct {
	Team
	byUser map[int64]Team
	stale  []Entry
}

// NewWideTeam files each rule under its holder, and under whomever else it lets in.
func NewWideTeam(team Team) WideTeam {
	byUser := map[int64]Team{}
	for _, row := range team.Rows {
		part := byUser[row.User.ID]
		part.Rows = append(part.Rows, row)
		byUser[row.User.ID] = part
	}
	for _, rule := range team.ownedRules() {
		for id := range (Team{Rules: []Rule{rule}}).people() {
			part := byUser[id]
			part.Rules = append(part.Rules, rule)
			byUser[id] = part
		}
	}
	return WideTeam{team, byUser, team.StaleEntries()}
}

// withNamesakes adds to some people all those with whom they share a wide rule:
// one that bears an old name concerns both its holder and whoever has that name now.
func withNamesakes(people map[int64]bool, wideTeams ...WideTeam) map[int64]bool {
	for waiting := slices.Collect(maps.Keys(people)); len(waiting) > 0; waiting = waiting[1:] {
		for _, w := range wideTeams {
			for id := range w.byUser[waiting[0]].people() {
				if !people[id] {
					people[id] = true
					waiting = append(waiting, id)
				}
			}
		}
	}
	return people
}

func (w WideTeam) among(people map[int64]bool) WideTeam {
	among := WideTeam{Team: Team{Key: w.Key}, byUser: w.byUser}
	for id := range people {
		among.Add(w.byUser[id])
	}
	// The first of a person's roles gives the reason for a lock-out, so they keep their order.
	slices.SortFunc(among.Rules, func(a, b Rule) int { return cmp.Compare(a.ID, b.ID) })
	among.Rules = slices.Compact(among.Rules)
	return among
}

// people returns the ids of those who hold the team's roles, or whom its rules let in.
func (t Team) people() map[int64]bool {
	ids := map[int64]bool{}
	for _, row := range t.Rows {
		ids[row.User.ID] = true
	}
	for _, rule := range t.ownedRules() {
		ids[rule.Holder().ID] = true
		ids[rule.admits().ID] = true
	}
	delete(ids, 0)
	return ids
}

// followsItsOrg reports a course to which the wide roles give what they give everywhere else in the org.
func (s TeamInContext) followsItsOrg() bool {
	return s.Flag.IsOn() == s.Flag.OfOrg().IsOn() && !s.Scope().Unsupported()
}

// amongPeopleOf leaves out the wide roles of those who are not on a team.
func (s TeamInContext) amongPeopleOf(team Team) TeamInContext {
	if len(s.OrgWide.byUser)+len(s.SiteWide.byUser) == 0 { // as for most courses, so their people are not gathered
		return s.among(nil)
	}
	return s.among(withNamesakes(team.people(), s.OrgWide, s.SiteWide))
}

func (s TeamInContext) among(people map[int64]bool) TeamInContext {
	s.OrgWide, s.SiteWide = s.OrgWide.among(people), s.SiteWide.among(people)
	return s
}

// SiteInContext is that of the courses which follow the global flag, and have no role of their own or their org's.
func SiteInContext(siteWide WideTeam, policy Policy, global bool) TeamInContext {
	return TeamInContext{Team: Team{Key: scope.SiteWideKey}, SiteWide: siteWide, Policy: policy, Flag: transition.Flag{Global: global}}
}

// Around returns the next wider place: for a course the rest of its org, and for an org the rest of the site.
func (s TeamInContext) Around() TeamInContext {
	around := SiteInContext(s.SiteWide, s.Policy, s.Flag.Global)
	if s.Scope().Type == scope.Course {
		around.Team = Team{Key: scope.OrgWideKey(s.Scope().Org()), Rows: s.OrgWide.Rows, Rules: s.OrgWide.Rules}
		around.Flag = s.Flag.OfOrg()
	}
	return around
}

// offStudioHome returns the org-wide staff who can open a course, and do not find it on Studio's home page.
// While the flag is off, that page goes by legacy rows alone.
func (s TeamInContext) offStudioHome() map[PersonRole]bool {
	if s.Flag.IsOn() || !s.Flag.OfOrg().IsOn() || s.Scope().Unsupported() {
		return nil
	}
	isListed := map[User]bool{}
	for _, row := range slices.Concat(s.Rows, s.OrgWide.Rows) {
		if role, counts := s.roleOf(row); counts && (role.Role == admin || role.Role == staff) {
			isListed[row.User] = true
		}
	}
	unlisted, honoured := map[PersonRole]bool{}, s.Access()
	for _, rule := range s.OrgWide.Rules {
		role := PersonRole{rule.admits(), rule.Role()}
		if honoured[role] && (role.Role == admin || role.Role == staff) && !isListed[role.User] && !role.User.Is(GlobalStaff) {
			unlisted[role] = true
		}
	}
	return unlisted
}
