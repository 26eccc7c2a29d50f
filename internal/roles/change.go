package roles

import (
	"cmp"
	"maps"
	"slices"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// Change is the difference in who has access to one key.
type Change struct {
	Lost   []Gap
	Gained RoleSet
	// Revived is the stale roles that the flag turns onto.
	Revived []Entry
	// Unlisted is the org-wide staff from whose Studio home page the course drops. They can still open it.
	Unlisted RoleSet
}

// The Details of a gain that no move explains.
const (
	LimitLifted    = "limited_staff no longer outranks it"
	gainOfInactive = "openedx-authz admits inactive accounts"
	gainOfSiteWide = "site-wide"
)

// Comparer compares teams before and after some runs. Plans foresee by it, and runs check themselves by it.
type Comparer struct {
	// Partial is as for compare.
	Partial []string
	// orgWide has the org-wide teams before and after, by key.
	orgWide map[string][2]WideTeam
	// ofOutsiders has what befalls them in a course, by its kinds before and after.
	ofOutsiders map[[2]courseKind]Change
	// outsidersLack says whether any of them lacks access to a kind of course.
	outsidersLack map[courseKind]bool
}

// Compare takes a team, and what runs make of it and of its flag. Rollback is the verdicts of the last run back, if any.
// An org-wide team must come before its org's courses.
func (c *Comparer) Compare(before TeamInContext, team Team, flag transition.Flag, rollback []Move) Change {
	after := TeamInContext{Team: team, OrgWide: before.OrgWide, SiteWide: before.SiteWide, Policy: before.Policy, Flag: flag}
	if orgWide, isKnown := c.orgWide[before.OrgWide.Key]; isKnown {
		before.OrgWide, after.OrgWide = orgWide[0], orgWide[1]
	}
	if team.Scope().Type == scope.Org {
		if c.orgWide == nil {
			c.orgWide = map[string][2]WideTeam{}
		}
		c.orgWide[team.Key] = [2]WideTeam{NewWideTeam(before.Team), NewWideTeam(team)}
		clear(c.ofOutsiders)
	}
	change := c.compareWithOutsidersOnce(before, after)
	change.Lost = append(change.Lost, stranded(before.Flag, flag, rollback)...)
	change.Revived = after.Revived(before.Flag)
	return change
}

// compareWithOutsidersOnce gives what compare does. If outsiders lose access it judges them in each course, since every loss is named.
func (c *Comparer) compareWithOutsidersOnce(before, after TeamInContext) Change {
	if before.Scope().Type == scope.Org || before.followsItsOrg() && after.followsItsOrg() {
		return compare(before, after, c.Partial)
	}
	kinds := [2]courseKind{before.kind(), after.kind()}
	ofAll, isKnown := c.ofOutsiders[kinds]
	if !isKnown {
		if c.ofOutsiders == nil {
			c.ofOutsiders = map[[2]courseKind]Change{}
		}
		ofAll = compare(before.withoutTeam(), after.withoutTeam(), c.Partial)
		c.ofOutsiders[kinds] = ofAll
	}
	if len(ofAll.Lost) > 0 {
		return compare(before, after, c.Partial)
	}
	// The team's people are judged with their roles in the course, and so are taken out of the outsiders.
	people := withNamesakes(before.people(), before.OrgWide, after.OrgWide, before.SiteWide)
	before, after = before.among(people), after.among(people)
	change, asIfOutside := compare(before, after, c.Partial), compare(before.withoutTeam(), after.withoutTeam(), c.Partial)
	change.Gained.addOutsiders(after.Key, ofAll.Gained, asIfOutside.Gained)
	change.Unlisted.addOutsiders(after.Key, ofAll.Unlisted, asIfOutside.Unlisted)
	return change
}

// Lacking lists everyone whose role Studio does not honour as things stand.
func (c *Comparer) Lacking(s TeamInContext) (entries []Entry) {
	anyLacks, isKnown := c.outsidersLack[s.kind()]
	if !isKnown {
		if c.outsidersLack == nil {
			c.outsidersLack = map[courseKind]bool{}
		}
		anyLacks = len(s.withoutTeam().denials()) > 0
		c.outsidersLack[s.kind()] = anyLacks
	}
	if !anyLacks {
		s = s.amongPeopleOf(s.Team)
	}
	for _, d := range s.denials() {
		entries = append(entries, d.Entry())
	}
	return entries
}

// compare returns who loses and who gains access. Partial lists the ways, if any, in which the global flag is on
// for some requests only: then both of its answers count. Of a course that follows its org, it leaves out what the org-wide key shows.
func compare(before, after TeamInContext, partial []string) (change Change) {
	lost, gained := difference(before, after)
	if len(partial) > 0 {
		before.Flag.Global = true
		after.Flag.Global = true
		alsoLost, alsoGained := difference(before, after)
		maps.Copy(gained, alsoGained)
		for role := range alsoLost {
			lost[role] = cmp.Or(lost[role], after.naming(role.User.Name, role.legacyName(), PartialFlagGap(partial)))
		}
	}
	for _, role := range sorted(lost) {
		change.Lost = append(change.Lost, lost[role])
	}
	for _, role := range sorted(gained) {
		change.Gained.Listed = append(change.Gained.Listed, Entry{Subject: role.User.Name, Role: role.legacyName(), Scope: after.Key, Details: gained[role]})
	}
	if unlisted := after.offStudioHome(); len(unlisted) > 0 {
		wasUnlisted := before.offStudioHome()
		for _, role := range sorted(unlisted) {
			if !wasUnlisted[role] {
				change.Unlisted.Listed = append(change.Unlisted.Listed, Entry{Subject: role.User.Name, Role: role.legacyName(), Scope: after.Key})
			}
		}
	}
	return change
}

// difference gives each loss its reason, and each gain its Details.
func difference(before, after TeamInContext) (map[PersonRole]Gap, map[PersonRole]string) {
	var hadAnywhere, hasAnywhere map[PersonRole]bool
	if before.Scope().Type == scope.Course && before.followsItsOrg() && after.followsItsOrg() {
		before, after = before.amongPeopleOf(before.Team), after.amongPeopleOf(before.Team)
		hadAnywhere = before.withoutTeam().Access()
		hasAnywhere = after.withoutTeam().Access()
	}
	had, has := before.Access(), after.Access()
	lost, gained := map[PersonRole]bool{}, map[PersonRole]string{}
	for role := range had {
		if isLostAnywhere := hadAnywhere[role] && !hasAnywhere[role]; !has[role] && !isLostAnywhere && !after.admitsWithoutRole(role.User) {
			lost[role] = true
		}
	}
	for role := range has {
		switch isGainedAnywhere := hasAnywhere[role] && !hadAnywhere[role]; {
		case had[role] || isGainedAnywhere || before.admitsWithoutRole(role.User):
		case role.User.Is(Inactive):
			gained[role] = gainOfInactive
		case slices.ContainsFunc(after.SiteWide.byUser[role.User.ID].Rules, func(rule Rule) bool { return rule.Role() == role.Role }):
			gained[role] = gainOfSiteWide
		case role.Role == staff && had[PersonRole{role.User, limitedStaff}] && !before.Flag.IsOn() && after.Flag.IsOn():
			gained[role] = LimitLifted
		default:
			gained[role] = ""
		}
	}
	return after.explainLosses(before, lost), gained
}

func (s TeamInContext) withoutTeam() TeamInContext {
	s.Team = Team{Key: s.Key}
	return s
}

// stranded names the rules that a rollback leaves behind as the flag goes off. They still let their holders in, and nothing else.
func stranded(before, after transition.Flag, verdicts []Move) (gaps []Gap) {
	for _, m := range verdicts {
		if before.IsOn() && !after.IsOn() && m.Obstacle != nil && m.Obstacle != Stale && m.Drifted() {
			gaps = append(gaps, Gap{
				Reason: UnmovableRole, Scope: m.Scope, Subject: m.Subject, Role: m.Role, IsStranded: true,
				Cause:  "The role cannot go back, and with the flag off the team page can neither list nor revoke it. " + m.Obstacle.Details,
				Remedy: "Remove the cause, or keep the flag on here.",
			})
		}
	}
	return gaps
}

// legacyName is the name by which people know the role.
func (r PersonRole) legacyName() string { return cmp.Or(Equivalent(Authz, r.Role), r.Role) }

func sorted[V any](byRole map[PersonRole]V) []PersonRole {
	return slices.SortedFunc(maps.Keys(byRole), func(a, b PersonRole) int {
		return cmp.Or(cmp.Compare(a.User.Name, b.User.Name), cmp.Compare(a.Role, b.Role))
	})
}
