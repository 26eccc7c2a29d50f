package printable

import (
	"regexp"
	"strings"
)

// A message gives at most one command, and ends with it, like this: `cdcwatch verify`
var closingCommand = regexp.MustCompile(": `([^`]+)`$")

// CommandApart gives a message's command a line of its own, so that it can be copied.
func CommandApart(message string) string {
	return closingCommand.ReplaceAllString(message, ":\n    $1")
}

var plainWord = regexp.MustCompile(`^[\w.:+@/%=-]+$`)

// Arguments quotes words for a shell, where they need it.
func Arguments(words ...string) string {
	var quoted []string
	for _, word := range words {
		if !plainWord.MatchString(word) {
			word = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
		quoted = append(quoted, word)
	}
	return strings.Join(quoted, " ")
}

// Keys is Arguments for scopes. A leading dash, which would be taken for a flag, is percent-encoded, as commands accept it.
func Keys(keys ...string) string {
	var words []string
	for _, key := range keys {
		if rest, found := strings.CutPrefix(key, "-"); found {
			key = "%2D" + rest
		}
		words = append(words, key)
	}
	return Arguments(words...)
}
