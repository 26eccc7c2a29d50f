package roles

import (
	"strings"

	"cdcwatch/internal/transition"
)

// Standing is all that access to one key depends on.
type Standing struct {
	Team
	// OrgWide is zero for an org-wide key itself.
	OrgWide OrgWide
	Policy  Policy
	Flag    transition.Flag
}

// PersonRole is one role of one person, under openedx-authz's name for it if there is one.
type PersonRole struct {
	User User
	Role string
}

// Access returns the roles that Studio honours. With the flag on it asks openedx-authz alone, which holds
// courses only. With the flag off it reads both systems, for the roles that the legacy one knows.
func (s Standing) Access() map[PersonRole]bool {
	honoured := map[PersonRole]bool{}
	isOn := s.Flag.IsOn()
	if isOn && s.Scope().Unsupported() {
		return honoured
	}
	for _, team := range s.teams() {
		for _, rule := range team.Rules {
			counts := isOn && !s.Policy.Lacks(rule.Role()) || !isOn && Equivalent(Authz, rule.Role()) != ""
			if user := rule.admits(); counts && user.ID != 0 {
				honoured[PersonRole{user, rule.Role()}] = true
			}
		}
		for _, row := range team.Rows {
			if role, counts := s.roleOf(row); counts && !isOn {
				honoured[role] = true
			}
		}
	}
	for role := range honoured {
		if !isOn && role.Role == limitedStaff {
			delete(honoured, PersonRole{role.User, staff})
		}
	}
	return honoured
}

// teams lists those whose roles bear on the key. Nobody has access to one that is malformed.
func (s Standing) teams() []Team {
	switch key := s.Scope(); {
	case key.Unsupported():
		return []Team{{Key: s.Key, Rows: s.Rows}, s.OrgWide.Team}
	case key.Validate() == nil:
		return []Team{s.Team, s.OrgWide.Team}
	default:
		return nil
	}
}

// roleOf returns what a legacy row gives while the flag is off. A role with no equivalent
// is left out, since it works under either flag; but not for a key that the flag takes whole.
func (s Standing) roleOf(row Row) (role PersonRole, counts bool) {
	role = PersonRole{row.User, Equivalent(Legacy, row.Role)}
	isOrgWide := row.CourseID == ""
	opensLibrary := row.Role == "library_user" && strings.HasPrefix(s.Key, "library-v1:")
	if role.Role == "" && s.Scope().Unsupported() && (!isOrgWide || opensLibrary) {
		role.Role = row.Role
	}
	return role, role.Role != "" && row.User.ID != 0 && (isOrgWide || row.Org == s.Scope().Org())
}

// followsItsOrg reports a course to which the org-wide roles give what they give everywhere else in the org.
func (s Standing) followsItsOrg() bool {
	return s.Flag.IsOn() == s.Flag.OfOrg().IsOn() && !s.Scope().Unsupported()
}

// OrgWide is an org's org-wide team, with each person's part of it.
type OrgWide struct {
	Team
	byUser map[int64]Team
	stale  []Entry
}

// NewOrgWide files each rule under its holder, and under whomever else it lets in.
func NewOrgWide(team Team) OrgWide {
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
	return OrgWide{team, byUser, team.StaleEntries()}
}

// amongPeopleOf keeps the roles of those who are on a course's team too.
func (o OrgWide) amongPeopleOf(team Team) OrgWide {
	among := OrgWide{Team: Team{Key: o.Key}}
	if len(o.byUser) == 0 {
		return among
	}
	for id := range team.people() {
		among.Rows = append(among.Rows, o.byUser[id].Rows...)
		among.Rules = append(among.Rules, o.byUser[id].Rules...)
	}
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
