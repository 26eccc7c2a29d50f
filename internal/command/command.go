// Package command is the commands that cdcwatch advises, as the operator would type them.
package command

import (
	"fmt"
	"regexp"
	"strings"
)

// Spelling is how the operator types each program. Under Tutor or Kubernetes, that is not its bare name.
type Spelling struct {
	// Cdcwatch stands for "cdcwatch", Manage for "./manage.py lms", and Start for "cdcwatch run".
	Cdcwatch, Manage, Start string
}

// Bare is the spelling on a plain host.
var Bare = Spelling{Cdcwatch: "cdcwatch", Manage: "./manage.py lms", Start: "cdcwatch run"}

// spelling belongs to the process, as a locale does: any error or remedy may hold a command.
var spelling = Bare

// UseSpelling must come before any other goroutine starts.
func UseSpelling(s Spelling) { spelling = s }

// Command is a program and its arguments. The zero Command is none.
type Command struct {
	// program points into the spelling.
	program *string
	// arguments is quoted, with a space before each.
	arguments string
}

// Of returns one of cdcwatch's own. Words is fixed text; any value goes through With.
func Of(words string) Command { return Command{&spelling.Cdcwatch, " " + words} }

// Manage returns one of the LMS's.
func Manage(words string) Command { return Command{&spelling.Manage, " " + words} }

// Start starts the daemon.
func Start() Command { return Command{program: &spelling.Start} }

var plainWord = regexp.MustCompile(`^[\w.:+@/%=-]+$`)

// With adds arguments, quoted for a shell where they need it.
func (c Command) With(values ...any) Command {
	for _, value := range values {
		c.arguments += " " + quote(fmt.Sprint(value))
	}
	return c
}

// WithKeys adds courses or orgs. A leading dash, which would be taken for a flag, is percent-encoded, as commands accept it.
func (c Command) WithKeys(keys ...string) Command {
	var text strings.Builder
	for _, key := range keys {
		if rest, found := strings.CutPrefix(key, "-"); found {
			key = "%2D" + rest
		}
		text.WriteString(" " + quote(key))
	}
	c.arguments += text.String()
	return c
}

func quote(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}

// IsZero reports that there is no command.
func (c Command) IsZero() bool { return c.program == nil }

// String is the line to type.
func (c Command) String() string {
	if c.IsZero() {
		return ""
	}
	return *c.program + c.arguments
}

// MarshalText makes it a string in JSON.
func (c Command) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// After ends a sentence with the command. A message gives at most one, and at its end, so that a terminal can set it apart.
func (c Command) After(sentence string) string { return sentence + ": `" + c.String() + "`" }

var closing = regexp.MustCompile(": `([^`]+)`$")

// Apart gives a message's command a line of its own, so that it can be copied.
func Apart(message string) string { return closing.ReplaceAllString(message, ":\n    $1") }
