package chaos

import (
	"slices"
	"strings"

	"cdcwatch/test/access"
)

// The model shares no code with the product.
type model struct {
	flags access.Flags
	held  []role
	// stale is the revoked roles whose legacy row was left. Such a row stays while its flag is on.
	stale []role
	// leaving is the roles revoked since the site was last at rest. One row of a pair may outlast that, until its clear-up.
	leaving []role
}

// revive follows a change of the flags: with its flag off, a stale row is a role again.
func (m *model) revive() {
	m.stale = slices.DeleteFunc(m.stale, func(r role) bool {
		if !m.flags.On(r.scope) {
			m.held = append(m.held, r)
		}
		return !m.flags.On(r.scope)
	})
}

// backup is the roles at some moment. The flags can be read from the site.
type backup struct{ held, stale []role }

func (m *model) backUp() backup { return backup{slices.Clone(m.held), slices.Clone(m.stale)} }

type role struct {
	user string
	access.Role
	scope string
}

const ccx = "ccx-v1:Acme+A+1+ccx@1"

var (
	users = []string{"u0", "u1", "u2", "u3"}
	orgs  = []string{"Acme", "Birch", "Cedar"}
	kinds = access.Roles[:3]
	// The coach's role is under a key that openedx-authz cannot hold.
	coach = role{"coach", kinds[0], ccx}
)

func courses() (keys []string) {
	for _, org := range orgs {
		keys = append(keys, "course-v1:"+org+"+A+1", "course-v1:"+org+"+B+1")
	}
	return keys
}

// key is what an override names to govern the role.
func (r role) key() string {
	if r.scope == access.OrgWide(r.scope) {
		return access.Org(r.scope)
	}
	return r.scope
}

func (r role) line(inAuthz bool) string {
	if inAuthz {
		return "authz " + r.user + " " + r.Authz + " " + r.scope
	}
	return "legacy " + r.user + " " + r.Legacy + " " + r.scope
}

// converged is every role in the system that Open edX reads for it, and the stale rows.
func (m *model) converged() (lines []string) {
	for _, r := range m.held {
		lines = append(lines, r.line(m.flags.On(r.scope)))
	}
	for _, r := range m.stale {
		lines = append(lines, r.line(false))
	}
	return slices.Sorted(slices.Values(lines))
}

// holdsEach reports whether the lines have each of the model's roles, in either system or in both, and its stale rows, and no others.
func (m *model) holdsEach(lines []string) bool {
	allowed := map[string]bool{}
	for _, r := range slices.Concat(m.held, m.stale, m.leaving) {
		allowed[r.line(true)], allowed[r.line(false)] = true, true
	}
	isGone := func(r role) bool {
		return !slices.Contains(lines, r.line(false)) && !slices.Contains(lines, r.line(true))
	}
	isStray := func(line string) bool { return !allowed[line] }
	return len(slices.Compact(slices.Clone(lines))) == len(lines) && !slices.ContainsFunc(lines, isStray) && !slices.ContainsFunc(slices.Concat(m.held, m.stale), isGone)
}

// entitles reports whether a user was granted a role under a key, or in all of its org.
func (m *model) entitles(user string, q access.Question) bool {
	asked := role{user, q.Role, q.Key}
	return asked == coach || slices.Contains(m.held, asked) || slices.Contains(m.held, role{user, q.Role, access.OrgWide(q.Key)})
}

// ofUsers leaves out the rows that never move, which the access check answers for.
func ofUsers(lines []string) []string {
	return slices.DeleteFunc(lines, func(line string) bool { return !slices.Contains(users, strings.Fields(line)[1]) })
}
