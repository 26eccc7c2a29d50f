// Package chaos runs seeded histories of saves, grants, revocations and faults
// against two real daemons, and checks the promises against a model.
package chaos

import (
	"slices"
	"strings"
)

// The model shares no code with the product.
type model struct {
	global   bool
	settings map[string]string // by course key or org: the latest save
	held     []role
}

type role struct{ user, legacyName, authzName, scope string }

func orgOf(scope string) string {
	return strings.Split(strings.TrimPrefix(scope, "course-v1:"), "+")[0]
}

func (m *model) readsAuthz(scope string) bool {
	for _, key := range []string{scope, orgOf(scope)} {
		if setting := m.settings[key]; setting == "on" || setting == "off" {
			return setting == "on"
		}
	}
	return m.global
}

func (r role) line(inAuthz bool) string {
	if inAuthz {
		return "authz " + r.user + " " + r.authzName + " " + r.scope
	}
	return "legacy " + r.user + " " + r.legacyName + " " + r.scope
}

// converged is every role in the system that Open edX reads for it.
func (m *model) converged() []string {
	var lines []string
	for _, r := range m.held {
		lines = append(lines, r.line(m.readsAuthz(r.scope)))
	}
	return lines
}

// holdsEachOnce reports whether the lines are the model's roles, each in one system or the other.
func (m *model) holdsEachOnce(lines []string) bool {
	return len(lines) == len(m.held) && !slices.ContainsFunc(m.held, func(r role) bool {
		return slices.Contains(lines, r.line(true)) == slices.Contains(lines, r.line(false))
	})
}
