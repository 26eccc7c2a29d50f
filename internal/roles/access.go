package roles

import (
	"strings"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// TeamInContext is a team, and all else that access to its key depends on.
type TeamInContext struct {
	Team
	// OrgWide is zero for an org-wide key itself.
	OrgWide, SiteWide WideTeam
	Policy            Policy
	Flag              transition.Flag
}

// PersonRole is one role of one person, under openedx-authz's name for it if there is one.
type PersonRole struct {
	User User
	Role string
}

// Access returns the roles that Studio honours. Plans, runs and every report go by it and by admitsWithoutRole.
func (s TeamInContext) Access() map[PersonRole]bool {
	if s.Flag.IsOn() {
		return s.honouredByAuthz()
	}
	honoured := s.honouredByLegacy()
	for _, user := range s.ownLimitedStaff() {
		if !honoured[PersonRole{user, admin}] {
			delete(honoured, PersonRole{user, staff})
		}
	}
	return honoured
}

// admitsWithoutRole reports someone whom Studio lets in whatever roles they have.
func (s TeamInContext) admitsWithoutRole(user User) bool {
	if s.Flag.IsOn() {
		return user.Is(GlobalStaff|Superuser) && !s.Scope().Unsupported()
	}
	return user.passesLegacyChecks()
}

func (u User) passesLegacyChecks() bool { return u.Is(GlobalStaff) && !u.Is(Inactive) }

// honouredByAuthz asks the rules alone. openedx-authz holds courses only, and does not ask whether an account is active.
func (s TeamInContext) honouredByAuthz() map[PersonRole]bool {
	honoured := map[PersonRole]bool{}
	if s.Scope().Unsupported() {
		return honoured
	}
	for _, team := range s.teams() {
		for _, rule := range team.Rules {
			if user := rule.admits(); user.ID != 0 && !s.Policy.Lacks(rule.Role()) {
				honoured[PersonRole{user, rule.Role()}] = true
			}
		}
	}
	return honoured
}

// honouredByLegacy reads both systems, for the roles that the legacy one knows. The LMS does so whatever the flag says.
func (s TeamInContext) honouredByLegacy() map[PersonRole]bool {
	honoured := map[PersonRole]bool{}
	for _, team := range s.teams() {
		add := func(role PersonRole) {
			if role.User.ID != 0 && !role.User.Is(Inactive) && team.legacyKnows(role.Role) {
				honoured[role] = true
			}
		}
		for _, rule := range team.Rules {
			if Equivalent(Authz, rule.Role()) != "" {
				add(PersonRole{rule.admits(), rule.Role()})
			}
		}
		for _, row := range team.Rows {
			if role, counts := s.roleOf(row); counts {
				add(role)
			}
		}
	}
	return honoured
}

// legacyKnows reports whether the legacy checks look for a role under a key as wide as the team's.
func (t Team) legacyKnows(role string) bool {
	return t.Key != scope.SiteWideKey && (role != betaTester || t.Scope().Type == scope.Course)
}

// ownLimitedStaff lists those who are limited staff of the course itself. An org-wide limited_staff limits nobody.
func (s TeamInContext) ownLimitedStaff() (users []User) {
	for _, row := range s.Rows {
		if row.Role == "limited_staff" && row.CourseID != "" && row.Org == s.Scope().Org() {
			users = append(users, row.User)
		}
	}
	for _, rule := range s.Rules {
		if rule.Role() == limitedStaff && s.Scope().Type == scope.Course && !s.Scope().Unsupported() {
			users = append(users, rule.admits())
		}
	}
	return users
}

// teams lists those whose roles bear on the key, the narrowest first. Nobody has access to one that is malformed.
func (s TeamInContext) teams() []Team {
	switch key := s.Scope(); {
	case s.Key == scope.SiteWideKey:
		return []Team{s.SiteWide.Team}
	case key.Unsupported():
		return []Team{{Key: s.Key, Rows: s.Rows}, s.OrgWide.Team}
	case key.Validate() == nil:
		return []Team{s.Team, s.OrgWide.Team, s.SiteWide.Team}
	default:
		return nil
	}
}

// roleOf returns what a legacy row gives while the flag is off. A role with no equivalent
// is left out, since it works under either flag; but not for a key that the flag takes whole.
func (s TeamInContext) roleOf(row Row) (role PersonRole, counts bool) {
	role = PersonRole{row.User, Equivalent(Legacy, row.Role)}
	isOrgWide := row.CourseID == ""
	opensLibrary := row.Role == "library_user" && strings.HasPrefix(s.Key, "library-v1:")
	if role.Role == "" && s.Scope().Unsupported() && (!isOrgWide || opensLibrary) {
		role.Role = row.Role
	}
	return role, role.Role != "" && row.User.ID != 0 && (isOrgWide || row.Org == s.Scope().Org())
}
