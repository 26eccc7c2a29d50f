package roles

import (
	"cmp"
	"slices"

	"cdcwatch/internal/scope"
)

// Answer says whether a role is honoured.
type Answer string

// Sometimes is the answer under a global flag that is on for some requests only.
const (
	Yes       Answer = "yes"
	No        Answer = "no"
	Sometimes Answer = "sometimes"
)

func answer(isHonoured bool) Answer {
	if isHonoured {
		return Yes
	}
	return No
}

// Both is where a role is that has a row and a rule.
const Both System = "both"

// Holder is one role of one person, and what it gives under some key.
type Holder struct {
	// User has no ID if no account has the rule's name.
	User User
	// Key is the one that the role is under, and Role its legacy name if it has one.
	Key, Role   string
	In          System
	Studio, LMS Answer
	// Why is zero unless there is something to explain. Only its reason, cause and remedy are set.
	Why Gap
}

// OwnHolders lists the team's roles, by name and role. Partial is as for Comparer.
func (s TeamInContext) OwnHolders(partial []string) []Holder {
	return s.amongPeopleOf(s.Team).Holders(s.Team, partial)
}

// WideHolders lists the site-wide and then the org-wide roles, with what they give under the key.
func (s TeamInContext) WideHolders(partial []string) []Holder {
	if s.Scope().Unsupported() {
		return s.Holders(s.OrgWide.Team, partial)
	}
	return append(s.Holders(s.SiteWide.Team, partial), s.Holders(s.OrgWide.Team, partial)...)
}

// Holders lists what the roles of a team, which may be a wide one, give under the key.
func (s TeamInContext) Holders(of Team, partial []string) []Holder {
	holders := s.holders(of)
	if len(partial) == 0 || !s.Flag.FollowsGlobal() {
		return holders
	}
	s.Flag.Global = true
	for i, whenOn := range s.holders(of) {
		if whenOn.Studio != holders[i].Studio {
			holders[i].Studio, holders[i].Why = Sometimes, PartialFlagGap(partial)
		}
	}
	return holders
}

func (s TeamInContext) holders(of Team) []Holder {
	if of.IsEmpty() {
		return nil
	}
	l := holderList{TeamInContext: s, team: of, isWellFormed: s.teams() != nil, studio: s.Access(), holders: make([]Holder, 0, len(of.Rows)+len(of.Rules))}
	if l.lms = l.studio; s.Flag.IsOn() || s.ownLimitedStaff() != nil {
		l.lms = s.honouredByLegacy()
	}
	for _, row := range of.Rows {
		l.addRow(row)
	}
	for _, rule := range of.ownedRules() {
		l.addRule(rule)
	}
	return merge(l.holders)
}

// holderList gets an entry for each row and rule of a team.
type holderList struct {
	TeamInContext
	isWellFormed bool
	team         Team
	studio, lms  map[PersonRole]bool
	whyByRole    map[PersonRole]Gap
	holders      []Holder
}

func (l *holderList) addRow(row Row) {
	if role, counts := l.roleOf(row); counts && l.isWellFormed {
		l.addAsHonoured(role, Legacy, row.IsStale)
		return
	}
	switch obstacle := cmp.Or(row.obstacle(false), row.User.obstacle()); {
	case obstacle == UnknownRole && row.User.ID != 0 && (row.CourseID == "" || row.Org == l.Scope().Org()):
		// Open edX looks for such a role in the legacy table, whatever the flag says.
		works := answer(!row.User.Is(Inactive))
		l.add(Holder{User: row.User, Role: row.Role, In: Legacy, Studio: works, LMS: works}, inactiveGap)
	default:
		switch {
		case row.User.ID == 0:
			obstacle = NoUser
		case obstacle == UnknownRole || l.Scope().Unsupported():
			obstacle = WrongOrg
		case row.Org == "" && row.CourseID == "":
			obstacle = &Obstacle{Details: "The row names neither an org nor a course, so it grants nothing."}
		}
		l.add(Holder{User: row.User, Role: row.Role, In: Legacy, Studio: No, LMS: No}, grantsNothing(cmp.Or(obstacle, BadKey)))
	}
}

func (l *holderList) addRule(rule Rule) {
	holder, admitted := rule.Holder(), rule.admits()
	dead := Holder{User: holder, Role: PersonRole{holder, cmp.Or(rule.Role(), rule.V1)}.legacyName(), In: Authz, Studio: No, LMS: No}
	switch {
	case holder.ID == 0 && admitted.ID == 0:
		dead.User.Name = cmp.Or(after(rule.V0, UserPrefix), rule.V0)
		l.add(dead, grantsNothing(NoUser))
	case !l.isWellFormed || l.team.Scope().Unsupported():
		l.add(dead, grantsNothing(BadScope))
	case holder.ID != 0:
		l.addAsHonoured(PersonRole{holder, rule.Role()}, Authz, rule.IsStale)
	}
	if admitted.ID != 0 && admitted != holder {
		l.addAsHonoured(PersonRole{admitted, rule.Role()}, Authz, false)
		l.holders[len(l.holders)-1].Why = namesakeGap
	}
}

func (l *holderList) addAsHonoured(role PersonRole, in System, isStale bool) {
	h := Holder{
		User: role.User, Key: l.team.Key, Role: role.legacyName(), In: in,
		Studio: answer(l.studio[role] || l.admitsWithoutRole(role.User)), LMS: answer(l.lms[role] || role.User.passesLegacyChecks()),
	}
	switch {
	case isStale:
		h.Why = staleGap(l.team.Key)
	case h.Studio == No:
		h.Why = l.whyDenied(role)
	case h.LMS == No && role.User.Is(Inactive):
		h.Why = inactiveGap
	case h.LMS == No && l.team.legacyKnows(role.Role) && Equivalent(Authz, role.Role) != "":
		h.Why = renamedInTheLMSGap
	case h.LMS == No:
		h.Why = unknownToTheLMSGap
	}
	l.holders = append(l.holders, h)
}

// whyDenied indexes the denials when it is first asked: most teams have none.
func (l *holderList) whyDenied(role PersonRole) Gap {
	if l.whyByRole == nil {
		l.whyByRole = map[PersonRole]Gap{}
		for _, d := range slices.Backward(l.denials()) {
			l.whyByRole[d.role] = Gap{Reason: d.Reason, Cause: d.Cause, Remedy: d.Remedy}
		}
	}
	return cmp.Or(l.whyByRole[role], otherGap)
}

func (l *holderList) add(h Holder, ifDenied Gap) {
	h.Key = l.team.Key
	if h.Studio == No {
		h.Why = ifDenied
	}
	l.holders = append(l.holders, h)
}

func grantsNothing(obstacle *Obstacle) Gap {
	return Gap{Reason: UnmovableRole, Cause: obstacle.Details, Remedy: "Correct it or delete it in Django Admin."}
}

// Misspelled corrects the holders of a key that is a course's in another letter case. Open edX compares keys exactly.
func Misspelled(holders []Holder, course string) []Holder {
	for i := range holders {
		holders[i].Studio, holders[i].LMS = No, No
		holders[i].Why = Gap{Reason: OtherReason, Cause: "The key differs from the course's own in letter case, so the role grants nothing.", Remedy: "Grant the role in " + course + ", and delete this one."}
	}
	return holders
}

var (
	unknownToTheLMSGap = Gap{
		Reason: NoLegacyEquivalent, Cause: "The LMS uses the legacy checks, which do not look for such a role.",
		Remedy: "Grant a legacy role in the course too, if the person needs one there.",
	}
	renamedInTheLMSGap = Gap{Reason: RenamedUser, Cause: "The rule does not bear its user's present name.", Remedy: "Revoke the rule and grant the role again."}
)

// merge sorts a team's entries, and makes one of those for the same role of one person. The entry that gives most is kept.
func merge(entries []Holder) []Holder {
	slices.SortStableFunc(entries, func(a, b Holder) int {
		return cmp.Or(cmp.Compare(a.User.Name, b.User.Name), cmp.Compare(a.User.ID, b.User.ID), cmp.Compare(a.Role, b.Role))
	})
	merged := entries[:0]
	for _, h := range entries {
		if len(merged) == 0 || merged[len(merged)-1].User != h.User || merged[len(merged)-1].Role != h.Role {
			merged = append(merged, h)
			continue
		}
		kept := &merged[len(merged)-1]
		if kept.In != h.In {
			kept.In, h.In = Both, Both
		}
		if kept.Studio == No && kept.LMS == No {
			*kept = h
		}
	}
	return merged
}

// Exceptions lists the wide roles to which Studio gives another answer under this key than Around it.
// Only the User, Key and Role of each are set.
func (s TeamInContext) Exceptions() (roles []Holder) {
	if s.OrgWide.IsEmpty() && s.SiteWide.IsEmpty() || s.Key == scope.SiteWideKey || s.teams() == nil {
		return nil
	}
	if s.Scope().Type == scope.Course && s.followsItsOrg() {
		s = s.amongPeopleOf(s.Team)
	}
	around := s.Around()
	here, there := s.Access(), around.Access()
	for _, team := range s.teams()[1:] {
		held := map[PersonRole]bool{}
		for _, row := range team.Rows {
			held[PersonRole{row.User, Equivalent(Legacy, row.Role)}] = true
		}
		for _, rule := range team.ownedRules() {
			held[PersonRole{rule.Holder(), rule.Role()}] = true
			held[PersonRole{rule.admits(), rule.Role()}] = true
		}
		for role := range held {
			if role.Role != "" && (here[role] || s.admitsWithoutRole(role.User)) != (there[role] || around.admitsWithoutRole(role.User)) {
				roles = append(roles, Holder{User: role.User, Key: team.Key, Role: role.legacyName()})
			}
		}
	}
	return roles
}
