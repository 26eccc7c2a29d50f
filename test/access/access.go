// Package access says who may do what in which course, as Open edX would answer.
// It shares no code with the product, which the tests hold to it.
package access

import (
	"slices"
	"strings"
)

// Role is a course role under its two names, and the action that it alone allows.
type Role struct{ Legacy, Authz, Action string }

// Roles is every role that both systems know and that allows something.
var Roles = []Role{
	{"staff", "course_staff", "courses.legacy_staff_role_permissions"},
	{"instructor", "course_admin", "courses.legacy_instructor_role_permissions"},
	{"beta_testers", "course_beta_tester", "courses.legacy_beta_tester_permissions"},
	{"limited_staff", "course_limited_staff", "courses.legacy_limited_staff_role_permissions"},
	{"data_researcher", "course_data_researcher", "courses.legacy_data_researcher_permissions"},
}

// Question asks whether an account, by its id, acts in a role under a course or CCX key.
type Question struct {
	Account string
	Role    Role
	Key     string
}

// Org returns the org of a key, or the org itself.
func Org(key string) string {
	org, _, _ := strings.Cut(key[strings.Index(key, ":")+1:], "+")
	return org
}

// OrgWide returns the scope of a role in every course of a key's org.
func OrgWide(key string) string { return "course-v1:" + Org(key) + "+*" }

// SiteWide is the scope of a role in every course.
const SiteWide = "course-v1:*"

// Flags is the state of the flag at every level.
type Flags struct {
	Global bool
	// IgnoreCase is true where the database does.
	IgnoreCase bool
	settings   map[string]string
}

func (f *Flags) fold(key string) string {
	if f.IgnoreCase {
		return strings.ToLower(key)
	}
	return key
}

// Set notes the latest override of a course or org: on, off or inherit.
func (f *Flags) Set(key, setting string) {
	if f.settings == nil {
		f.settings = map[string]string{}
	}
	f.settings[f.fold(key)] = setting
}

// On reports whether a key reads openedx-authz.
func (f *Flags) On(key string) bool {
	for _, level := range []string{key, Org(key)} {
		if setting := f.settings[f.fold(level)]; setting == "on" || setting == "off" {
			return setting == "on"
		}
	}
	return f.Global
}

// Legacy is the check of a course whose flag is off, and the LMS's always. It denies an inactive account, and reads both systems:
// the account's rows, whose org must match exactly, and the rules under its present name. It knows no org-wide beta tester and no site-wide role.
func (t Tables) Legacy(q Question) bool {
	return !t.Accounts[q.Account].IsInactive && (t.hasOwn(q) || q.Role.Legacy != "beta_testers" && (t.hasRule(q, OrgWide(q.Key)) || t.hasRow(q, "")))
}

// hasOwn reports a row or rule of the course itself.
func (t Tables) hasOwn(q Question) bool {
	return t.hasRow(q, q.Key) || strings.HasPrefix(q.Key, "course-v1:") && t.hasRule(q, q.Key)
}

func (t Tables) hasRow(q Question, courseID string) bool {
	return slices.Contains(t.rows, row{q.Account, q.Role.Legacy, Org(q.Key), courseID})
}

// Enforcer stands in for openedx-authz where there is no Django. The interop tests compare the two.
func (t Tables) Enforcer(q Question) bool {
	return strings.HasPrefix(q.Key, "course-v1:") && slices.Contains(t.policy, "role^"+q.Role.Authz) && t.hasRule(q, q.Key, OrgWide(q.Key), SiteWide)
}

func (t Tables) hasRule(q Question, scopes ...string) bool {
	return slices.ContainsFunc(scopes, func(scope string) bool {
		return t.rules[rule{"user^" + t.Names[q.Account], "role^" + q.Role.Authz, "course-v1^" + scope}]
	})
}

func (t Tables) isOnlyAnOrgWideBetaTester(q Question) bool {
	return q.Role.Legacy == "beta_testers" && !t.hasOwn(q) && (t.hasRow(q, "") || t.hasRule(q, OrgWide(q.Key)))
}
