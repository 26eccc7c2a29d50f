// Package scope names what a flag override applies to: one course or one org.
package scope

import (
	"fmt"
	"strings"
	"unicode"
)

// MaxBatch is the most scopes that share a transaction.
const MaxBatch = 200

// Type is the level of a scope, spelled as in Open edX's run records.
type Type string

// The two levels that have an override table.
const (
	Course Type = "course"
	Org    Type = "org"
)

// CoursePrefix starts every course key that can be migrated.
const CoursePrefix = "course-v1:"

const (
	ccxPrefix     = "ccx-v1:"
	libraryPrefix = "library-v1:"
)

// Scope is a course or an org. Key is kept as it was saved and may be
// invalid, because an override with a bad key still needs a record.
type Scope struct {
	Type Type   `json:"scope_type"`
	Key  string `json:"scope_key"`
}

// OfCourse returns the scope of a course key.
func OfCourse(key string) Scope { return Scope{Type: Course, Key: key} }

// OfOrg returns the scope of an org.
func OfOrg(org string) Scope { return Scope{Type: Org, Key: org} }

// OrgWideKey is the key under which openedx-authz holds an org's org-wide roles.
func OrgWideKey(org string) string { return CoursePrefix + org + "+*" }

// SiteWideKey is the key under which openedx-authz holds roles in every course of the site.
const SiteWideKey = CoursePrefix + "*"

// OfKey returns the scope whose flag governs the roles under a key: the org for an org-wide key, else the course.
func OfKey(key string) Scope {
	course := OfCourse(key)
	if strings.HasSuffix(key, "+*") && key == OrgWideKey(course.Org()) {
		return OfOrg(course.Org())
	}
	return course
}

// Trim removes the spaces and invisible marks that come with a pasted key.
func Trim(text string) string {
	return strings.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
}

// Org returns the org that the scope is or belongs to, as the flag reads it. It is empty for a key that names none.
func (s Scope) Org() string {
	if s.Type == Org {
		return s.Key
	}
	for _, prefix := range []string{CoursePrefix, ccxPrefix, libraryPrefix} {
		if rest, found := strings.CutPrefix(s.Key, prefix); found {
			org, _, _ := strings.Cut(rest, "+")
			return org
		}
	}
	if org, rest, _ := strings.Cut(s.Key, "/"); strings.Count(rest, "/") == 1 {
		return org
	}
	return ""
}

// Unsupported reports a CCX, library or old-style key: the flag covers it, and openedx-authz cannot hold it.
func (s Scope) Unsupported() bool {
	return s.Type == Course && !strings.HasPrefix(s.Key, CoursePrefix) && isKeyPart(s.Org())
}

func (s Scope) String() string { return fmt.Sprintf("%s %q", s.Type, s.Key) }

// Validate says why the scope's roles cannot be migrated, or returns nil.
func (s Scope) Validate() error {
	if s.Type == Org {
		if !isKeyPart(s.Key) {
			return fmt.Errorf("%q is not an org: use its short name, made of letters, digits and _-~.: only", s.Key)
		}
		return nil
	}
	rest, found := strings.CutPrefix(s.Key, CoursePrefix)
	org, rest, _ := strings.Cut(rest, "+")
	course, run, _ := strings.Cut(rest, "+")
	if found && isKeyPart(org) && isKeyPart(course) && isKeyPart(run) {
		return nil
	}
	return fmt.Errorf("%q is %s: only keys of the form course-v1:ORG+COURSE+RUN can be migrated", s.Key, describeKey(s.Key))
}

func describeKey(key string) string {
	switch {
	case strings.HasPrefix(key, ccxPrefix):
		return "a CCX key"
	case strings.HasPrefix(key, libraryPrefix), strings.HasPrefix(key, "lib:"):
		return "a library key"
	case strings.Count(key, "/") == 2:
		return "an old-style key"
	default:
		return "a malformed key"
	}
}

func isKeyPart(part string) bool {
	return part != "" && !strings.ContainsFunc(part, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsNumber(r) && !strings.ContainsRune("_-~.:", r)
	})
}
