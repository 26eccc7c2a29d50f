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

var (
	percentEscapes  = regexp.MustCompile(`(%[0-9A-Fa-f]{2})+`)
	keyInAddress    = regexp.MustCompile(`[/=]((?:course|ccx|library)-v1:[^/?#&\s]+)`)
	blockInAddress  = regexp.MustCompile(`[/=](?:block|asset)-v1:([^/?#&\s]+?)\+type@`)
	oldKeyInAddress = regexp.MustCompile(`://[^?#]*?/courses?/([^/?#\s]+/[^/?#\s]+/[^/?#\s]+)`)
)

// Parse reads a course key or an org as a person has it: typed, percent-encoded,
// or inside a Studio or LMS address. With an error it still returns what it read.
func Parse(text string) (Scope, error) {
	if len(text) > maxAddress {
		return Scope{}, tooLong(text)
	}
	key := Trim(unescape(unescape(text))) // a login page's address encodes its key twice
	if hasMoreThanAnAddress(text, key) {
		return Scope{}, fmt.Errorf("%.80q has more than the address of one course: give each key or address by itself", key)
	}
	if match := keyInAddress.FindStringSubmatch(key); match != nil {
		key = match[1]
	} else if match := blockInAddress.FindStringSubmatch(key); match != nil {
		key = CoursePrefix + match[1]
	} else if match := oldKeyInAddress.FindStringSubmatch(key); match != nil {
		key = match[1]
	} else if strings.Contains(key, "://") {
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

func hasMoreThanAnAddress(text, unescaped string) bool {
	if !strings.Contains(unescaped, "/") {
		return false
	}
	var keys []string
	for _, pattern := range []*regexp.Regexp{keyInAddress, blockInAddress, oldKeyInAddress} {
		for _, match := range pattern.FindAllStringSubmatch(unescaped, -1) {
			keys = append(keys, match[1])
		}
		if len(keys) > 0 {
			break
		}
	}
	return len(slices.Compact(keys)) > 1 || len(keys) > 0 && len(strings.Fields(Trim(text))) > 1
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
