package roles

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// GapReason is a kind of access gap.
type GapReason string

// The reasons.
const (
	OrgWideRole        GapReason = "org_wide_role"
	NoPolicy           GapReason = "no_policy"
	UnsupportedKey     GapReason = "unsupported_key"
	RenamedUser        GapReason = "renamed_user"
	UnmovableRole      GapReason = "unmovable_role"
	NoLegacyEquivalent GapReason = "no_legacy_equivalent"
	PartialFlag        GapReason = "partial_flag"
)

// GapReasons lists them all.
func GapReasons() []GapReason {
	return []GapReason{OrgWideRole, NoPolicy, UnsupportedKey, RenamedUser, UnmovableRole, NoLegacyEquivalent, PartialFlag}
}

// DescribeGapCounts lists the reasons that have any gaps, with their counts.
func DescribeGapCounts(counts map[GapReason]int64) string {
	var parts []string
	for _, reason := range GapReasons() {
		if counts[reason] > 0 {
			parts = append(parts, fmt.Sprint(counts[reason], " ", reason))
		}
	}
	return strings.Join(parts, ", ")
}

// Gap is a person who loses access through the flag, where no move can cure it.
type Gap struct {
	Reason  GapReason `json:"reason"`
	Scope   string    `json:"scope"`
	Subject string    `json:"subject"`
	Role    string    `json:"role"`
	Cause   string    `json:"cause"`
	Remedy  string    `json:"remedy"`
	// Latent means that the person has access for now, through a rule that is in the wrong system.
	Latent bool `json:"-"`
}

// Gaps is a count of gaps, and the first ListLimit of them.
type Gaps struct {
	GapCount int64 `json:"access_gap_count"`
	GapList  []Gap `json:"access_gaps,omitzero"`
	// Causes covers them all, beyond the list too. It is not stored.
	Causes Causes `json:"-"`
}

// NoGaps has a list that is empty rather than absent.
func NoGaps() Gaps { return Gaps{GapList: []Gap{}} }

// Add counts and lists gaps.
func (g *Gaps) Add(gaps ...Gap) {
	g.GapCount += int64(len(gaps))
	g.GapList = appendUpTo(ListLimit, g.GapList, gaps...)
	for _, gap := range gaps {
		g.Causes.Add(gap)
	}
}

// Policy is the roles that have permissions in casbin_rule.
type Policy map[string]bool

// PolicyRoles lists the roles that allow nothing without a permission.
func PolicyRoles() (needing []string) {
	for _, name := range names {
		if name.needsPolicy {
			needing = append(needing, name.authz)
		}
	}
	return needing
}

// Lacks reports whether a grant of the role would allow nothing.
func (p Policy) Lacks(authzRole string) bool {
	for _, name := range names {
		if name.authz == authzRole {
			return name.needsPolicy && !p[authzRole]
		}
	}
	return false
}

// Missing lists the roles that it lacks.
func (p Policy) Missing() []string {
	return slices.DeleteFunc(PolicyRoles(), func(role string) bool { return p[role] })
}

// PolicyRemedy says how a site gets its permissions.
const PolicyRemedy = "Load the policy in the LMS: ./manage.py lms load_policies, or load_authz_schema on releases that have it."

// PartialFlagGap is the gap of a global flag that is on for some requests only.
func PartialFlagGap(ways []string) Gap {
	return Gap{
		Reason: PartialFlag, Cause: "The global flag is on for some requests only (" + strings.Join(ways, ", ") + "), which then read a system without their roles.",
		Remedy: "Set Everyone to Yes or No, and roll out with org and course overrides.",
	}
}

// Standing is what a team's gaps depend on, besides its own rows.
type Standing struct {
	Flag   transition.Flag
	Policy Policy
	// OrgWide is the team of the org's org-wide key.
	OrgWide Team
}

// inLegacyWhenOff lists the team's mappable roles that the legacy table holds once the flag is off and they have moved.
func (t Team) inLegacyWhenOff() (rows []Row) {
	for _, m := range t.forward(false) {
		if m.Drifted() && m.Obstacle != Stale {
			rows = append(rows, m.Row)
		}
	}
	for _, m := range t.rollback(false) {
		if m.Arrives() {
			rows = append(rows, m.Row)
		}
	}
	return rows
}

// Gaps lists who lacks access to the team's key once its roles are where the flag says.
// The answer is the same before and after they move.
func (t Team) Gaps(s Standing) []Gap {
	switch on, _ := s.Flag.Effective(); {
	case t.Scope().Unsupported() && on:
		return t.unsupportedGaps(s)
	case t.Scope().Validate() != nil:
		return nil
	case on:
		return t.gapsWhenOn(s)
	}
	var moves []Move
	if slices.ContainsFunc(t.Rules, func(r Rule) bool { return Equivalent(Authz, r.Role()) == "" }) {
		moves = t.rollback(false)
	}
	if t.Scope().Type == scope.Course && s.Flag.OfOrg().IsOn() {
		moves = append(moves, s.OrgWide.rollback(false)...)
	}
	var gaps []Gap
	for _, m := range moves {
		gap := t.gap(NoLegacyEquivalent, m.Subject, m.Role,
			"Only openedx-authz has this role, and the flag is off.", "Grant a legacy role in its place and delete this rule, or turn the flag on.")
		if m.Obstacle == NoEquivalent && m.Row.User.ID != 0 && !m.Repeat && (m.Scope == t.Key || !slices.Contains(gaps, gap)) {
			gaps = append(gaps, gap)
		}
	}
	return gaps
}

func (t Team) gap(reason GapReason, subject, role, cause, remedy string) Gap {
	return Gap{Reason: reason, Scope: t.Key, Subject: subject, Role: role, Cause: cause, Remedy: remedy}
}

const unsupportedHarm = "With the flag on, the team of a CCX, library or old-style key keeps its access in the LMS but cannot be managed: " +
	"it lists as empty or fails, and a revocation does nothing."

func (t Team) unsupportedGaps(s Standing) (gaps []Gap) {
	rows := slices.Concat(t.Rows, s.OrgWide.inLegacyWhenOff())
	for _, row := range s.OrgWide.Rows {
		if row.Role == "library_user" && strings.HasPrefix(t.Key, "library-v1:") { // it has no equivalent, and opens only libraries
			rows = append(rows, row)
		}
	}
	for _, row := range rows {
		if row.User.ID != 0 && (row.CourseID == "" || row.Org == t.Scope().Org()) {
			gaps = append(gaps, t.gap(UnsupportedKey, row.User.Name, row.Role, unsupportedHarm,
				"Save a course override of Force Off for it: cdcwatch switch off '"+t.Key+"'"))
		}
	}
	return gaps
}

func (t Team) gapsWhenOn(s Standing) (gaps []Gap) {
	type holding struct {
		user int64
		role string
	}
	granted := map[holding]bool{}
	grant := func(user User, role string) {
		if !granted[holding{user.ID, role}] && s.Policy.Lacks(role) {
			gaps = append(gaps, t.gap(NoPolicy, user.Name, role, "casbin_rule has no permission for this role, so its grant allows nothing.", PolicyRemedy))
		}
		granted[holding{user.ID, role}] = true
	}
	for _, rule := range t.ownedRules() {
		if holder := rule.Holder(); rule.names(holder) {
			grant(holder, rule.Role())
		} else if gap := rule.renamedGap(); (holder.ID != 0 || rule.names(rule.Named)) && !slices.Contains(gaps, gap) {
			gaps = append(gaps, gap)
		}
	}
	for _, m := range t.forward(false) {
		if m.Obstacle == nil {
			grant(m.Row.User, m.Rule.Role())
		} else if m.Drifted() && !m.Held && m.Obstacle != Stale {
			gaps = append(gaps, t.gap(UnmovableRole, m.Subject, m.Role, m.Obstacle.Details, "Remove the cause and run cdcwatch reconcile, or keep the flag off here."))
		}
	}
	if t.Scope().Type == scope.Org || s.Flag.OfOrg().IsOn() {
		return gaps
	}
	for _, row := range s.OrgWide.inLegacyWhenOff() {
		role := Equivalent(Legacy, row.Role)
		if granted[holding{row.User.ID, role}] {
			continue
		}
		gap := t.gap(OrgWideRole, row.User.Name, row.Role,
			"The role is org-wide and stays in the legacy table with its org, while this course reads openedx-authz alone.", orgWideRemedy(row.Org))
		gap.Latent = slices.ContainsFunc(s.OrgWide.Rules, func(rule Rule) bool { return rule.names(row.User) && rule.Role() == role })
		gaps = append(gaps, gap)
	}
	return gaps
}

func orgWideRemedy(org string) string {
	return fmt.Sprintf("Turn on the whole org (cdcwatch switch on %s), turn the course off, or add this person to the course's team in the same role.", org)
}

func (r Rule) renamedGap() Gap {
	oldName := after(r.V0, UserPrefix)
	cause := fmt.Sprintf("The rule names %q, which is no longer its user's name", oldName)
	if r.names(r.Named) {
		cause += ", and lets in the account that has that name now"
	}
	return Team{Key: r.Key()}.gap(RenamedUser, cmp.Or(r.Holder().Name, oldName), r.Role(), cause+".",
		"Revoke the rule and grant the role again, or switch the scope off and on, which follows the rename.")
}

// Opened lists the gaps of then that take away access which someone has now.
func Opened(now, then []Gap) []Gap {
	type loss struct{ scope, subject, role string }
	lacking := map[loss]bool{}
	for _, gap := range now {
		if !gap.Latent {
			lacking[loss{gap.Scope, gap.Subject, gap.Role}] = true
		}
	}
	return slices.DeleteFunc(slices.Clone(then), func(gap Gap) bool { return lacking[loss{gap.Scope, gap.Subject, gap.Role}] })
}

// LimitedAndStaff lists who has both staff and limited_staff in the legacy table.
// There the limit wins and keeps them out of Studio; in openedx-authz the roles add up.
func (t Team) LimitedAndStaff() (both []Entry) {
	staff := map[User]bool{}
	for _, row := range t.Rows {
		if row.Role == "staff" && row.obstacle(false) == nil {
			staff[row.User] = true
		}
	}
	for _, row := range t.Rows {
		if row.Role == "limited_staff" && row.obstacle(false) == nil && staff[row.User] {
			both = append(both, Entry{Subject: row.User.Name, Role: "staff", Scope: t.Key})
		}
	}
	return both
}
