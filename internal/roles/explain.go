package roles

import (
	"cmp"
	"fmt"
	"slices"
	"sync"

	"cdcwatch/internal/command"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// Gaps lists who lacks access to the key once the roles are where the flag says. Of a course
// that follows its org, it leaves the org-wide roles to the org-wide key.
func (s TeamInContext) Gaps() (gaps []Gap) {
	follows := s.followsItsOrg()
	if follows {
		s = s.amongPeopleOf(s.Team)
	}
	settled := s
	settled.Team = s.settledUnder(s.Flag)
	settled.OrgWide.Team = s.OrgWide.settledUnder(s.Flag.OfOrg())
	isListed := map[Gap]bool{}
	for _, d := range settled.denials() {
		// The limit is the legacy system's own rule. It takes something away only from a person whose rules are going back.
		isLegacyRule := d.Reason == LimitedStaff && !slices.ContainsFunc(s.Rules, func(rule Rule) bool { return rule.Holder() == d.role.User })
		if !isListed[d.Gap] && !d.isMeant && !isLegacyRule && (!follows || !d.isWide) {
			isListed[d.Gap] = true
			gaps = append(gaps, d.Gap)
		}
	}
	return gaps
}

// OrgWideGaps lists those whom Gaps leaves to the org-wide key, for a report of one course that does not show that key.
func (s TeamInContext) OrgWideGaps() (gaps []Gap) {
	for _, d := range s.denials() {
		if d.Reason == NotMoved { // no report of this course alone would show the org's misplaced role
			d.Reason, d.Cause = OrgWideRole, "The role is org-wide, and has not followed its org to openedx-authz."
		}
		if d.isWide && !d.isMeant && s.followsItsOrg() && d.Reason != LimitedStaff {
			gaps = append(gaps, d.Gap)
		}
	}
	return gaps
}

func (t Team) settledUnder(flag transition.Flag) Team {
	return t.After(flag.Direction(), t.Judge(flag.Direction(), false))
}

// explainLosses gives each loss its reason, and one that has none a place all the same.
func (s TeamInContext) explainLosses(before TeamInContext, lost map[PersonRole]bool) map[PersonRole]Gap {
	explained := map[PersonRole]Gap{}
	if len(lost) == 0 {
		return explained
	}
	for _, d := range s.denials() {
		if lost[d.role] && d.Reason != StaleRole {
			explained[d.role] = cmp.Or(explained[d.role], d.Gap)
		}
	}
	for _, rule := range slices.Concat(before.ownedRules(), before.OrgWide.ownedRules()) {
		if role := (PersonRole{rule.admits(), rule.Role()}); lost[role] && rule.Holder() != role.User {
			explained[role] = cmp.Or(explained[role], s.naming(role.User.Name, role.Role, namesakeGap))
		}
	}
	for role := range lost {
		explained[role] = cmp.Or(explained[role], s.naming(role.User.Name, role.legacyName(), otherGap))
	}
	return explained
}

// denial is a role that someone holds and Studio does not honour.
type denial struct {
	Gap
	role   PersonRole
	isWide bool
	// isMeant means that nothing is amiss: the role was revoked, or the legacy checks would not have honoured it either.
	isMeant bool
}

// denials also has each rule in force that bears an old name, since that may let in someone else.
func (s TeamInContext) denials() (all []denial) {
	honoured := s.Access()
	isDenied := func(role PersonRole) bool {
		return role.User.ID != 0 && !honoured[role] && !s.admitsWithoutRole(role.User)
	}
	readsRules := s.Flag.IsOn() && !s.Scope().Unsupported()
	for _, team := range s.teams() {
		deny := func(role PersonRole, gap Gap) {
			isMeant := gap.Reason == StaleRole || (role.User.Is(Inactive) || !team.legacyKnows(role.Role)) && gap.Reason != RenamedUser
			all = append(all, denial{Gap: gap, role: role, isWide: team.Key != s.Key, isMeant: isMeant || team.Key == scope.SiteWideKey})
		}
		for _, rule := range team.ownedRules() {
			role := PersonRole{rule.Holder(), rule.Role()}
			isForAKeyOfItsKind := !s.Scope().Unsupported() || Equivalent(Authz, role.Role) != ""
			if isDenied(role) && isForAKeyOfItsKind || readsRules && role.User != rule.admits() {
				deny(role, s.explainRule(team, rule))
			}
		}
		verdicts := sync.OnceValue(func() []Move { return team.forward(false) })
		for i, row := range team.Rows {
			if role, counts := s.roleOf(row); counts && isDenied(role) {
				deny(role, s.naming(row.User.Name, row.Role, s.explainRow(team, verdicts()[i])))
			}
		}
	}
	return all
}

func (s TeamInContext) explainRule(team Team, rule Rule) Gap {
	holder := rule.Holder()
	switch isOn := s.Flag.IsOn(); {
	case isOn && s.Scope().Unsupported():
		return s.naming(holder.Name, Equivalent(Authz, rule.Role()), s.unsupportedGap())
	case !isOn && team.Key == scope.SiteWideKey:
		return s.naming(holder.Name, rule.Role(), siteWideGap)
	case !isOn && Equivalent(Authz, rule.Role()) == "":
		return s.naming(holder.Name, rule.Role(), noEquivalentGap)
	case holder != rule.admits():
		return s.naming(cmp.Or(holder.Name, rule.admits().Name), rule.Role(), rule.renamedGap())
	case isOn:
		return s.naming(holder.Name, rule.Role(), noPolicyGap())
	default:
		return s.naming(holder.Name, Equivalent(Authz, rule.Role()), team.explainLegacyCheck(PersonRole{holder, rule.Role()}))
	}
}

func (t Team) explainLegacyCheck(role PersonRole) Gap {
	switch {
	case role.User.Is(Inactive):
		return inactiveGap
	case !t.legacyKnows(role.Role):
		return orgWideBetaGap
	default:
		return limitedStaffGap
	}
}

func (s TeamInContext) explainRow(team Team, verdict Move) Gap {
	switch {
	case !s.Flag.IsOn():
		return team.explainLegacyCheck(PersonRole{verdict.Row.User, verdict.Rule.Role()})
	case verdict.Obstacle == Stale:
		return staleGap(verdict.Scope)
	case s.Scope().Unsupported():
		return s.unsupportedGap()
	case verdict.Row.CourseID == "" && !s.Flag.OfOrg().IsOn():
		return Gap{
			Reason: OrgWideRole, Remedy: command.Of("switch on").WithKeys(verdict.Row.Org).After(orgWideRemedy),
			Cause: "The role is org-wide and stays in the legacy table with its org, while this course reads openedx-authz alone.",
		}
	case verdict.Obstacle != nil:
		return Gap{
			Reason: UnmovableRole, Cause: verdict.Obstacle.Details,
			Remedy: command.Of("reconcile").WithKeys(scope.OfKey(verdict.Scope).Key).After("Keep the flag off here, or remove the cause and then move the role"),
		}
	case verdict.IsInDestination:
		return noPolicyGap()
	default:
		return Gap{
			Reason: NotMoved, Cause: "The flag is on, and the role is still in the legacy table.",
			Remedy: command.Of("reconcile").WithKeys(scope.OfKey(verdict.Scope).Key).After("Move the roles"),
		}
	}
}

func staleGap(key string) Gap {
	return Gap{
		Reason: StaleRole, Cause: Stale.Details,
		Remedy: command.Of("reconcile").WithKeys(scope.OfKey(key).Key).With("--stale=delete").After("Complete the revocation"),
	}
}

func (s TeamInContext) naming(subject, role string, gap Gap) Gap {
	gap.Scope = s.Key
	gap.Subject = subject
	gap.Role = role
	return gap
}

// PolicyRemedy says how a site gets its permissions.
func PolicyRemedy() string {
	return command.Manage("load_policies").After("Load the policy in the LMS, with load_authz_schema on releases that have it, and otherwise")
}

func noPolicyGap() Gap {
	return Gap{Reason: NoPolicy, Cause: "casbin_rule has no permission for this role, so its grant allows nothing.", Remedy: PolicyRemedy()}
}

var (
	noEquivalentGap = Gap{
		Reason: NoLegacyEquivalent, Cause: "Only openedx-authz has this role, and the flag is off.",
		Remedy: "Grant a legacy role in its place and delete this rule, or turn the flag on.",
	}
	limitedStaffGap = Gap{
		Reason: LimitedStaff, Cause: "This person is limited staff too, and with the flag off that keeps staff out of Studio.",
		Remedy: "Revoke the limited_staff role, or keep the flag on.",
	}
	orgWideBetaGap = Gap{
		Reason: NoLegacyEquivalent, Cause: "With the flag off, beta testers count course by course, and not for a whole org.",
		Remedy: "Add this person to the beta testers of each course, or turn the flag on.",
	}
	siteWideGap = Gap{
		Reason: SiteWideRole, Cause: "The role is site-wide, and so counts only where the flag is on.",
		Remedy: "Grant the role in each org or course, or keep the flag on.",
	}
	inactiveGap = Gap{
		Reason: InactiveUser, Cause: "The account is inactive. The legacy checks deny it, and openedx-authz does not.",
		Remedy: "Revoke the role, or activate the account.",
	}
	namesakeGap = Gap{
		Reason: RenamedUser, Cause: "This person gets in by the rule of an earlier user of the name, which goes back to that user.",
		Remedy: "Revoke that rule, and grant the role to whoever should have it.",
	}
	otherGap = Gap{
		Reason: OtherReason, Cause: "The role is not in the system that Open edX reads here.",
		Remedy: "Turn the flag together with the roles, or grant the role again.",
	}
)

func (s TeamInContext) unsupportedGap() Gap {
	return Gap{
		Reason: UnsupportedKey, Remedy: ForceOffRemedy(s.Key),
		Cause: "With the flag on, Studio denies the team of a CCX, library or old-style key. It keeps its access in the LMS but cannot be managed: " +
			"it lists as empty or fails, and a revocation does nothing.",
	}
}

// ForceOffRemedy is for keys that openedx-authz cannot hold.
func ForceOffRemedy(keys ...string) string {
	return command.Of("switch off").WithKeys(keys...).After("Save a course override of Force Off")
}

const orgWideRemedy = "Turn the course off, add this person to its team in the same role, or turn on the whole org"

func (r Rule) renamedGap() Gap {
	cause := fmt.Sprintf("The rule names %q, which is no longer its user's name", after(r.V0, UserPrefix))
	if r.admits().ID != 0 {
		cause += ", and lets in the account that has that name now"
	}
	return Gap{Reason: RenamedUser, Cause: cause + ".", Remedy: "Revoke the rule and grant the role again, or switch the scope off and on, which follows the rename."}
}
