// Package roles is the rule book: which role may move, what it becomes, why it
// stays, what is misplaced and who has access. Everything here is a pure function.
package roles

import (
	"slices"
	"strings"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// System is one of the two places that can hold a role.
type System string

// The systems.
const (
	Legacy System = "legacy"
	Authz  System = "authz"
)

// Source returns the system that a direction empties.
func Source(d transition.Direction) System {
	if d == transition.Forward {
		return Legacy
	}
	return Authz
}

// Destination returns the system that a direction fills, which is the one that Open edX reads when the flag points that way.
func Destination(d transition.Direction) System { return Source(d.Opposite()) }

// Casbin keeps each value behind the name of its kind.
const (
	UserPrefix  = "user^"
	RolePrefix  = "role^"
	ScopePrefix = "course-v1^"
)

const (
	admin, staff, limitedStaff    = "course_admin", "course_staff", "course_limited_staff"
	researcher, betaTester, coach = "course_data_researcher", "course_beta_tester", "ccx_coach"
)

// names is openedx-authz's role map, the same from 1.12.0 to 1.35.0.
var names = []struct {
	legacy, authz string
	// needsPolicy is false for a role that has no permission by design.
	needsPolicy bool
}{
	{"instructor", admin, true},
	{"staff", staff, true},
	{"limited_staff", limitedStaff, true},
	{"data_researcher", researcher, true},
	{"beta_testers", betaTester, true},
	{"ccx_coach", coach, false},
}

// Equivalent returns the other system's name for a role, or "" if it has none.
func Equivalent(in System, role string) string {
	for _, name := range names {
		if in == Legacy && role == name.legacy {
			return name.authz
		} else if in == Authz && role == name.authz {
			return name.legacy
		}
	}
	return ""
}

// User is an account under its present name. The zero User stands for none.
type User struct {
	ID      int64
	Name    string
	Account Account
}

// Account is what auth_user says of a user, as bits. The zero Account is an ordinary, active one.
type Account int32

// The queries that read users give these values.
const (
	Inactive Account = 1 << iota
	GlobalStaff
	Superuser
)

// Is reports whether the user's account has a bit.
func (u User) Is(bit Account) bool { return u.Account&bit != 0 }

// Row is a row of the legacy table.
type Row struct {
	ID                  int64
	User                User
	Org, CourseID, Role string
	// SubjectID is the user's subject in openedx-authz, if there is one.
	SubjectID int64
	// IsStale is what the row's Evidence or Pair says.
	IsStale bool
}

// Key returns the key under which openedx-authz would hold the row.
func (r Row) Key() string {
	if r.CourseID == "" {
		return scope.OrgWideKey(r.Org)
	}
	return r.CourseID
}

// Grant returns the rule that the row would become.
func (r Row) Grant() Grant { return newGrant(r.User.Name, Equivalent(Legacy, r.Role), r.Key()) }

// Grant is the three values of a Casbin rule.
type Grant struct{ V0, V1, V2 string }

func newGrant(username, role, key string) Grant {
	return Grant{UserPrefix + username, RolePrefix + role, ScopePrefix + key}
}

// Line returns the rule as its extension's casbin_rule_key spells it.
func (g Grant) Line() string { return "g," + g.V0 + "," + g.V1 + "," + g.V2 + "," }

// Key returns the rule's scope without its prefix, or "" if that is not of a course's kind.
func (g Grant) Key() string { return after(g.V2, ScopePrefix) }

// Role returns the rule's role without its prefix.
func (g Grant) Role() string { return after(g.V1, RolePrefix) }

func after(text, prefix string) string {
	if rest, found := strings.CutPrefix(text, prefix); found {
		return rest
	}
	return ""
}

// Rule is a grant in casbin_rule, with what its extension knows.
type Rule struct {
	ID int64
	Grant
	// ExtensionKey is the line that the rule had when it was granted, or "" if it has no extension.
	ExtensionKey string
	// SubjectID is the extension's subject, and Owner that subject's user.
	SubjectID int64
	Owner     User
	// Named is the user that the database finds under the rule's name, perhaps in another spelling.
	Named User
	// IsStale is what the rule's Evidence or Pair says.
	IsStale bool
}

// Holder returns whose the rule is. Rules keep their name through a rename, so
// the subject decides, unless the rule has since been edited to name someone else.
func (r Rule) Holder() User {
	switch {
	case r.names(r.Owner), r.SubjectID != 0 && strings.HasPrefix(r.ExtensionKey, "g,"+r.V0+","):
		return r.Owner
	case r.names(r.Named):
		return r.Named
	default:
		return User{}
	}
}

// admits returns whom the rule lets in, which goes by its name alone.
func (r Rule) admits() User {
	for _, user := range []User{r.Owner, r.Named} {
		if r.names(user) {
			return user
		}
	}
	return User{}
}

// names compares as Casbin does: exactly.
func (r Rule) names(u User) bool { return u.ID != 0 && after(r.V0, UserPrefix) == u.Name }

// Team is the roles under one key, in both systems.
type Team struct {
	Key   string
	Rows  []Row
	Rules []Rule
}

// Scope returns the scope whose flag governs the team.
func (t Team) Scope() scope.Scope { return scope.OfKey(t.Key) }

// Add takes in the roles of other teams.
func (t *Team) Add(others ...Team) {
	for _, other := range others {
		t.Rows = append(t.Rows, other.Rows...)
		t.Rules = append(t.Rules, other.Rules...)
	}
}

// IsEmpty reports a team with no role.
func (t Team) IsEmpty() bool { return len(t.Rows)+len(t.Rules) == 0 }

// ownedRules gives a rule that has no subject that of its twin. Only one of two equal rules can have the extension.
func (t Team) ownedRules() []Rule {
	if !slices.ContainsFunc(t.Rules, func(r Rule) bool { return r.SubjectID == 0 }) {
		return t.Rules
	}
	rules := slices.Clone(t.Rules)
	owned := map[Grant]Rule{}
	for _, rule := range rules {
		if rule.SubjectID != 0 {
			owned[rule.Grant] = rule
		}
	}
	for i, rule := range rules {
		if twin, found := owned[rule.Grant]; found && rule.SubjectID == 0 {
			rules[i].ExtensionKey = twin.ExtensionKey
			rules[i].SubjectID = twin.SubjectID
			rules[i].Owner = twin.Owner
		}
	}
	return rules
}
