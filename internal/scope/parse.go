package scope

import (
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

const (
	// MaxKey is the characters that Open edX's columns hold.
	MaxKey = 255
	// maxAddress is the bytes that web servers take in a request line.
	maxAddress = 8192
)

var percentEscapes = regexp.MustCompile(`(%[0-9A-Fa-f]{2})+`)

// addressForms is how an address names a course: by its key, by a block or an asset of it, or by an old-style key.
var addressForms = []struct {
	pattern *regexp.Regexp
	prefix  string
}{
	{regexp.MustCompile(`[/=]((?:course|ccx|library)-v1:[^/?#&\s]+)`), ""},
	{regexp.MustCompile(`[/=](?:block|asset)-v1:([^/?#&\s]+?)\+type@`), CoursePrefix},
	{regexp.MustCompile(`://[^?#]*?/courses?/([^/?#\s]+/[^/?#\s]+/[^/?#\s]+)`), ""},
}

// Parse reads a course key or an org as a person has it: typed, percent-encoded,
// or inside a Studio or LMS address. With an error it still returns what it read.
func Parse(text string) (Scope, error) {
	if len(text) > maxAddress {
		return Scope{}, tooLong(text)
	}
	key := Trim(unescape(unescape(text))) // a login page's address encodes its key twice
	switch found := keysInAddresses(key); {
	case len(found) > 1, len(found) == 1 && len(strings.Fields(Trim(text))) > 1:
		return Scope{}, fmt.Errorf("%.80q has more than the address of one course: give each key or address by itself", key)
	case len(found) == 1:
		key = found[0]
	case strings.Contains(key, "://"):
		return OfCourse(key), fmt.Errorf("the address %q names no course: copy one from a page of the course, or give its key", key)
	}
	if utf8.RuneCountInString(key) > MaxKey {
		return Scope{}, tooLong(key)
	}
	s := OfOrg(key)
	if strings.ContainsAny(key, "+/") || hasKeyPrefix(key) {
		s = OfCourse(key)
	}
	return s, s.Validate()
}

// keysInAddresses returns the keys in the first form that the text has. One that is repeated counts once.
func keysInAddresses(text string) (keys []string) {
	for _, form := range addressForms {
		for _, match := range form.pattern.FindAllStringSubmatch(text, -1) {
			keys = append(keys, form.prefix+match[1])
		}
		if len(keys) > 0 {
			break
		}
	}
	return slices.Compact(keys)
}

// ParseOverridable is Parse for commands that also serve keys which can only be kept off.
func ParseOverridable(text string) (Scope, error) {
	s, err := Parse(text)
	if s.Unsupported() {
		return s, nil
	}
	return s, err
}

func tooLong(text string) error {
	return fmt.Errorf("%.40q… is longer than the %d characters of a key: give one course key or org", text, MaxKey)
}

// unescape leaves a + as it is, and a % that starts no escape.
func unescape(text string) string {
	return percentEscapes.ReplaceAllStringFunc(text, func(escapes string) string {
		plain, _ := url.PathUnescape(escapes) // the pattern admits only valid escapes
		return plain
	})
}

func hasKeyPrefix(key string) bool {
	prefix, _, found := strings.Cut(strings.ToLower(key), ":")
	return found && (prefix == "lib" || strings.HasSuffix(prefix, "-v1"))
}
