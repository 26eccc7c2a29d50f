package main

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"unicode"

	"cdcwatch/internal/printable"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/textfile"
)

const fromUsage = "read the keys from this `file`, or - for standard input: a list, or a CSV with a column of them"

type keyParser = func(string) (scope.Scope, error)

var errURLAsKey = usagef("a database URL is given where a course key or an org belongs: give it with --database-url")

// words splits a command line's keys, which commas and spaces separate too.
func words(args []string) []string {
	return strings.FieldsFunc(strings.Join(args, " "), func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
}

func keysOf(args []string, parse keyParser) (keys []textfile.Key, err error) {
	if slices.ContainsFunc(args, printable.IsConnectionString) {
		return nil, errURLAsKey
	}
	for _, word := range words(args) {
		s, err := parse(word)
		if err != nil {
			return nil, usageError{err}
		}
		keys = append(keys, textfile.Key{Scope: s})
	}
	return keys, nil
}

func keysFrom(flag, path string, parse keyParser) ([]textfile.Key, error) {
	keys, err := textfile.ReadKeys(path, parse)
	if err != nil {
		return nil, usagef("%s %s: %w. Nothing was run", flag, path, err)
	}
	return keys, nil
}

// selectKeys reads a command's scopes from its words or from a file. With neither, it means the whole site.
func (c *change) selectKeys(args []string, from string, parse keyParser) (err error) {
	if from == "" {
		c.keys, err = keysOf(args, parse)
	} else {
		c.keys, err = keysFrom("--from", from, parse)
	}
	if err == nil && len(c.keys) == 0 && (len(args) > 0 || from != "") {
		return usagef("the list of keys is empty: give at least one course key or org")
	}
	if info, statErr := os.Stat(from); statErr == nil && info.Mode().IsRegular() && !strings.HasPrefix(from, "/dev/") {
		c.Goal.From = from
	}
	return err
}

func parseCourse(text string) (scope.Scope, error) {
	s, err := scope.Parse(text)
	if s.Type == scope.Org {
		err = scope.OfCourse(s.Key).Validate()
	}
	return s, err
}

// knownScopes returns each scope once, and fails if any matches nothing on the site.
func (a *app) knownScopes(db store.Store, keys []textfile.Key) (scopes []scope.Scope, err error) {
	seen := map[scope.Scope]bool{}
	for _, key := range keys {
		folded := db.Collations().Fold(key.Scope)
		if seen[folded] {
			continue
		}
		if key.Doubt != textfile.NoDoubt {
			switch isAnOrg, err := survey.IsKnown(a.stop, db, key.Scope); {
			case err != nil:
				return nil, err
			case !isAnOrg:
				continue
			case key.Doubt == textfile.ProbablyAHeading:
				return nil, usagef("line %d could be a heading, or the org %s: delete it if it is a heading, or else move it to the end. Nothing was run", key.Line, key.Key)
			}
		}
		if err := survey.RequireKnown(a.stop, db, key.Scope); err != nil && key.Line > 0 {
			return nil, fmt.Errorf("line %d: %w. Nothing was run", key.Line, err)
		} else if err != nil {
			return nil, err
		}
		seen[folded] = true
		scopes = append(scopes, key.Scope)
	}
	if len(keys) > 0 && scopes == nil {
		return nil, usagef("the file has only what seems to be a heading, since no org is named %s. Nothing was run", keys[0].Key)
	}
	return scopes, nil
}
