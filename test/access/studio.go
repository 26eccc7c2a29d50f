package access

import (
	"slices"
	"strings"
)

// StoredRole is a person, by username, who acts in a role under a key. The role has its legacy name, if there is one.
type StoredRole struct{ User, Role, Key string }

// These go with Roles. A coach needs no permission, and the legacy system knows no auditor.
var (
	coach   = Role{Legacy: "ccx_coach", Authz: "ccx_coach"}
	auditor = Role{Authz: "course_auditor"}
)

// LegacyName returns the name that a StoredRole has for a role of either system.
func LegacyName(role string) string {
	if at := slices.IndexFunc(Roles, func(r Role) bool { return r.Authz == role }); at >= 0 {
		return Roles[at].Legacy
	}
	return role
}

// Studio lists all that Studio honours under some keys.
func (t Tables) Studio(flags *Flags, keys []string) map[StoredRole]bool {
	honoured := map[StoredRole]bool{}
	for _, q := range t.Questions(append([]Role{coach, auditor}, Roles...), keys) {
		var isHonoured bool
		instructor, limited := Question{q.Account, Roles[1], q.Key}, Question{q.Account, Roles[3], q.Key}
		switch {
		case !flags.On(q.Key):
			isHonoured = q.Role != auditor && t.Legacy(q) && (q.Role.Legacy != "staff" || !t.hasOwn(limited) || t.Legacy(instructor))
		case q.Role == coach:
			isHonoured = strings.HasPrefix(q.Key, "course-v1:") && t.hasRule(q, q.Key, OrgWide(q.Key), SiteWide)
		default:
			isHonoured = t.Enforcer(q)
		}
		if isHonoured {
			honoured[StoredRole{t.Names[q.Account], LegacyName(q.Role.Authz), q.Key}] = true
		}
	}
	return honoured
}

// NeedsNoRole reports a person, by username, whom Studio admits under a key whatever their roles.
func (t Tables) NeedsNoRole(flags *Flags, user, key string) bool {
	var account Account
	for id, name := range t.Names {
		if name == user {
			account = t.Accounts[id]
		}
	}
	if flags.On(key) {
		return (account.IsGlobalStaff || account.IsSuperuser) && strings.HasPrefix(key, "course-v1:")
	}
	return account.IsGlobalStaff && !account.IsInactive
}

// Keys lists the course keys that have a role, as they are spelled.
func (t Tables) Keys() (keys []string) {
	for _, r := range t.rows {
		keys = append(keys, r.key)
	}
	for r := range t.rules {
		keys = append(keys, strings.TrimPrefix(r.scope, "course-v1^"))
	}
	return slices.DeleteFunc(keys, func(key string) bool { return key == "" || strings.HasSuffix(key, "*") })
}

// Forced lists the keys that have an override of on or off, in lower case where the database ignores case.
func (f *Flags) Forced() (keys []string) {
	for key, setting := range f.settings {
		if setting != "inherit" {
			keys = append(keys, key)
		}
	}
	return keys
}
