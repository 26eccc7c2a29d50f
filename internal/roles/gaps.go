package roles

import (
	"fmt"
	"slices"
	"strings"

	"cdcwatch/internal/transition"
)

// GapReason is why Studio does not honour a role.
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
	LimitedStaff       GapReason = "limited_staff"
	OtherReason        GapReason = "other"

	// These are losses that a plan can foresee. Once they have happened, the site is as Open edX means it to be.
	SiteWideRole GapReason = "site_wide_role"
	InactiveUser GapReason = "inactive_user"

	// A run can cure NotMoved, and a person must settle a StaleRole. Neither is an access gap.
	NotMoved  GapReason = "not_moved"
	StaleRole GapReason = "stale"
)

// GapReasons lists those that an access gap can have.
func GapReasons() []GapReason {
	return []GapReason{OrgWideRole, NoPolicy, UnsupportedKey, RenamedUser, UnmovableRole, NoLegacyEquivalent, PartialFlag, LimitedStaff, OtherReason}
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
	// IsStranded means that the person keeps access, by a role that can no longer be managed.
	IsStranded bool `json:"-"`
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

// GlobalGaps returns the gap, if there is one, of whatever follows a global flag that is partial in these ways.
func GlobalGaps(flag transition.Flag, ways []string) []Gap {
	if len(ways) == 0 || !flag.FollowsGlobal() {
		return nil
	}
	return []Gap{PartialFlagGap(ways)}
}

// PartialFlagGap is the gap of a global flag that is on for some requests only.
func PartialFlagGap(ways []string) Gap {
	return Gap{
		Reason: PartialFlag, Cause: "The global flag is on for some requests only (" + strings.Join(ways, ", ") + "), which then read a system without their roles.",
		Remedy: "Set Everyone to Yes or No, and roll out with org and course overrides.",
	}
}
