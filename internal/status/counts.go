package status

import (
	"cmp"
	"slices"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/survey"
)

// Counts counts the roles that take part in the rollout, by the system that holds them. A role in both counts where its flag says.
type Counts struct {
	LegacyRoles int64 `json:"legacy_roles"`
	AuthzRoles  int64 `json:"authz_roles"`
	// AuthzShare is from 0 to 1.
	AuthzShare float64 `json:"authz_share"`
	Drifted    int64   `json:"drifted_roles"`
	GapCount   int64   `json:"access_gap_count"`
}

// Roles counts both systems.
func (p Counts) Roles() int64 { return p.LegacyRoles + p.AuthzRoles }

// Percent is AuthzShare, rounded so that 0 and 100 mean none and all.
func (p Counts) Percent() int {
	if p.AuthzRoles > 0 {
		return max(1, int(100*p.AuthzRoles/p.Roles()))
	}
	return 0
}

// plus returns the sum of two parts of the site.
func (p Counts) plus(other Counts) Counts {
	p.LegacyRoles += other.LegacyRoles
	p.AuthzRoles += other.AuthzRoles
	p.Drifted += other.Drifted
	p.GapCount += other.GapCount
	p.AuthzShare = float64(p.AuthzRoles) / float64(max(p.Roles(), 1))
	return p
}

// ofFinding has the finding's counts, and takes its copies off those of the inventory.
func ofFinding(f survey.Finding) Counts {
	p := Counts{Drifted: int64(len(f.Drifted)), GapCount: f.Gaps.Count()}
	for _, role := range f.Drifted {
		switch {
		case role.FoundIn != string(roles.Both):
		case f.Flag.IsOn():
			p.LegacyRoles--
		default:
			p.AuthzRoles--
		}
	}
	return p
}

// OrgCounts is one org's part.
type OrgCounts struct {
	Org       string `json:"org"`
	On        bool   `json:"flag_on"`
	LockedOut int64  `json:"locked_out_people"`
	Counts
}

// TroubleFirst returns the orgs with the most people locked out, then those with anything else amiss, and then the rest as they were.
func TroubleFirst(orgs []OrgCounts) []OrgCounts {
	return slices.SortedStableFunc(slices.Values(orgs), func(a, b OrgCounts) int {
		return cmp.Or(cmp.Compare(b.LockedOut, a.LockedOut), cmp.Compare(min(b.Drifted+b.GapCount, 1), min(a.Drifted+a.GapCount, 1)))
	})
}
