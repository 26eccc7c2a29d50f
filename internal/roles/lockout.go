package roles

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"cdcwatch/internal/printable"
)

// Denied is a person who is locked out under one key.
type Denied struct {
	User   User
	Reason GapReason
}

// LockedOut lists those who hold a role that Studio ought to honour, and have none that lets them in, as things stand.
// Of a course that follows its org, it leaves those with only org-wide roles to the org-wide key, unless withOrgWide is set.
func (s TeamInContext) LockedOut(withOrgWide bool) (people []Denied) {
	if strings.HasPrefix(s.Key, "ccx-v1:") { // its team works in the LMS
		return nil
	}
	if s.followsItsOrg() && !withOrgWide {
		s = s.amongPeopleOf(s.Team)
	}
	denials := s.denials()
	if len(denials) == 0 {
		return nil
	}
	honoured, isAccountedFor := s.Access(), map[User]bool{}
	for role := range honoured {
		isAccountedFor[role.User] = isAccountedFor[role.User] || opensStudio(role.Role)
	}
	for _, d := range denials {
		user := d.role.User
		if user.ID == 0 || user.Is(Inactive) || isAccountedFor[user] || honoured[d.role] || s.admitsWithoutRole(user) || d.isMeant || d.Reason == LimitedStaff {
			continue
		}
		isAccountedFor[user] = true
		people = append(people, Denied{user, d.Reason})
	}
	return people
}

func opensStudio(role string) bool {
	return !slices.Contains([]string{limitedStaff, researcher, betaTester, coach}, role)
}

// LockOut is the people who are locked out within one org, for one reason.
type LockOut struct {
	Org string `json:"org"`
	// Course is set if they are all locked out of that one alone.
	Course string    `json:"course,omitempty"`
	Reason GapReason `json:"reason"`
	People int64     `json:"people"`
}

// Place is the course, or else the org.
func (l LockOut) Place() string { return cmp.Or(l.Course, l.Org) }

// Why ends a sentence about those who are locked out. Unlike a gap's own cause, it holds no username.
func (r GapReason) Why() string {
	return map[GapReason]string{
		NotMoved:           "the flag is on, and their roles are still in the legacy table",
		OrgWideRole:        "a course is on while their org-wide roles stay in the legacy table",
		NoPolicy:           "their roles have no permissions in openedx-authz",
		UnsupportedKey:     "the flag is on for a CCX, library or old-style key, which openedx-authz cannot hold",
		RenamedUser:        "their rules bear their old usernames",
		UnmovableRole:      "their roles cannot be stored where the flag says",
		NoLegacyEquivalent: "the flag is off, and only openedx-authz has their roles",
		PartialFlag:        "the global flag is on for some requests only",
		LimitedStaff:       "the flag is off, so limited_staff outranks staff",
		OtherReason:        "their roles are not in the system that Open edX reads",
	}[r]
}

// Harm is what people would notice, the worst first. It holds no username.
type Harm struct {
	LockedOut int64 `json:"locked_out_people"`
	// LockOuts has the largest first.
	LockOuts []LockOut `json:"lock_outs"`
	// IsPartial means that a partial global flag may lock out others, who cannot be counted.
	IsPartial   bool  `json:"others_may_be_locked_out"`
	KeepRevoked int64 `json:"people_with_revoked_roles"`
	// Leftovers counts the misplaced roles that do neither kind of harm.
	Leftovers int64 `json:"harmless_misplaced_roles"`
	// LockedOutByOrg counts each person once in each org.
	LockedOutByOrg map[string]int64 `json:"-"`
}

// DescribeLockOuts says how many people are locked out, where and why.
func (h Harm) DescribeLockOuts() string {
	switch {
	case h.LockedOut == 0 && h.IsPartial:
		return "People may be locked out: " + PartialFlag.Why() + "."
	case h.LockedOut == 0:
		return "Nobody is locked out."
	}
	var places, reasons []string
	isNamed := map[string]bool{}
	for _, l := range h.LockOuts {
		if !isNamed[l.Place()] {
			isNamed[l.Place()] = true
			places = append(places, l.Place())
		}
		if !slices.Contains(reasons, l.Reason.Why()) {
			reasons = append(reasons, l.Reason.Why())
		}
	}
	sentence := fmt.Sprintf("%s locked out of %s: %s.", countPeople(h.LockedOut, "is", "are"), printable.SomeOf(places, len(places)), strings.Join(reasons, "; "))
	if h.IsPartial {
		sentence += " Others may be, since " + PartialFlag.Why() + "."
	}
	return sentence
}

// DescribeRevoked is empty if nobody keeps a revoked role.
func (h Harm) DescribeRevoked() string {
	if h.KeepRevoked == 0 {
		return ""
	}
	return countPeople(h.KeepRevoked, "still has", "still have") + " access by a role that was revoked."
}

// DescribeLeftovers is empty if there are none.
func (h Harm) DescribeLeftovers() string {
	if h.Leftovers == 0 {
		return ""
	}
	return "Left over, and locking nobody out: " + printable.Count(h.Leftovers, "misplaced role") + "."
}

func countPeople(count int64, singularVerb, pluralVerb string) string {
	if count == 1 {
		return "1 person " + singularVerb
	}
	return fmt.Sprintf("%d people %s", count, pluralVerb)
}
