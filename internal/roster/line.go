// Package roster lists who holds which role and whether it is honoured, and compares two such lists. It only reads.
package roster

import (
	"encoding/json"
	"slices"
	"strings"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
)

// Line is one role of one person.
type Line struct {
	// UserID is zero for a rule whose name no account has.
	UserID   int64           `json:"user_id"`
	Username string          `json:"username"`
	Scope    string          `json:"scope"`
	Role     string          `json:"role"`
	System   roles.System    `json:"system"`
	Studio   roles.Answer    `json:"studio"`
	LMS      roles.Answer    `json:"lms"`
	Reason   roles.GapReason `json:"reason,omitempty"`
	Why      string          `json:"why,omitempty"`
	Remedy   string          `json:"remedy,omitempty"`
	// ExceptIn is for a wide role: the orgs and courses in which Studio's answer is the opposite of that around them.
	ExceptIn Keys `json:"except_in,omitempty"`
}

// wholeSite is the scope of a legacy row that has neither org nor course, such as a course creator's.
const wholeSite = "site"

func lineOf(h roles.Holder) Line {
	if h.Key == scope.OrgWideKey("") {
		h.Key = wholeSite
	}
	return Line{
		UserID: h.User.ID, Username: h.User.Name, Scope: h.Key, Role: h.Role, System: h.In, Studio: h.Studio, LMS: h.LMS,
		Reason: h.Why.Reason, Why: h.Why.Cause, Remedy: h.Why.Remedy,
	}
}

// Keys is a list of keys with spaces between them. A thousand org-wide roles may share one long list.
type Keys string

// List returns each key.
func (k Keys) List() []string { return strings.Fields(string(k)) }

// MarshalJSON gives an array.
func (k Keys) MarshalJSON() ([]byte, error) { return json.Marshal(k.List()) }

func (k Keys) has(key string) bool { return slices.Contains(k.List(), key) }

// identity stays the same when a role changes system, or its user is renamed.
type identity struct {
	userID      int64
	scope, role string
}

func (l Line) identity() identity { return identity{l.UserID, l.Scope, l.Role} }

func (id identity) isWide() bool { return strings.HasSuffix(id.scope, "*") }

func (l Line) isWide() bool { return l.identity().isWide() }

func (l Line) givesNothing() bool {
	return l.Studio == roles.No && l.LMS == roles.No && l.ExceptIn == ""
}

// studioIn returns Studio's answer to a wide role under a narrower key. IsException says whether ExceptIn has a key.
func (l Line) studioIn(key string, isException func(key string) bool) roles.Answer {
	isOpposite := isException(key)
	if orgWide := scope.OrgWideKey(scope.OfKey(key).Org()); orgWide != key && isException(orgWide) {
		isOpposite = !isOpposite
	}
	switch {
	case !isOpposite:
		return l.Studio
	case l.Studio == roles.Yes:
		return roles.No
	default:
		return roles.Yes
	}
}
