// Package printable prepares values for people: it keeps outside text from acting
// on a terminal, keeps passwords out of messages, and spells units.
package printable

import (
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode"
)

// Line returns text with every control character, line breaks included, as a \u escape.
func Line(text string) string { return escape(text, "") }

// IsPlain reports text of printable ASCII alone, which is safe as it is, and as wide as it is long.
func IsPlain(text string) bool { return !strings.ContainsFunc(text, isUnusual) }

func isUnusual(r rune) bool { return r < ' ' || r > '~' }

// escape writes the escapes that JSON uses, so it is safe on encoded JSON.
func escape(text, keep string) string {
	if IsPlain(text) {
		return text
	}
	var out strings.Builder
	for _, r := range text {
		if isUnusual(r) && unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp) && !strings.ContainsRune(keep, r) {
			fmt.Fprintf(&out, `\u%04x`, r)
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

// Writer escapes all control characters but newline and tab. Each Write must hold whole characters.
func Writer(w io.Writer) io.Writer { return writer{w} }

type writer struct{ io.Writer }

func (w writer) Write(p []byte) (int, error) {
	if _, err := io.WriteString(w.Writer, escape(string(p), "\n\t")); err != nil {
		return 0, err
	}
	return len(p), nil
}

var (
	// urlPassword also matches a web address's port, so that the port is not taken for the start of a password.
	urlPassword     = regexp.MustCompile(`(?s)https?://[^:/\s]*:\d+[/"]|(://[^:/\s]*:).*@`)
	keywordPassword = regexp.MustCompile(`(?i)((?:password|_pwd)\s*=\s*)('(\\.|[^'])*'|\S+)`)
	databaseURL     = regexp.MustCompile(`(?i)(postg|pg?sql|mysql|maria)[\w+]*://|(password|_pwd)\s*=|^\w+:[^/].*@|` + dsnPassword.String())
	// dsnPassword is for the Go MySQL driver's user:password@tcp(host)/database.
	dsnPassword = regexp.MustCompile(`(?s)(\w:)(?:[^\s/]|/[^/]).*@(tcp\(|unix\(|/)`)
)

// WithoutPasswords masks the password of any connection string in text.
func WithoutPasswords(text string) string {
	text = urlPassword.ReplaceAllStringFunc(text, func(found string) string {
		if before := urlPassword.FindStringSubmatch(found)[1]; before != "" {
			return before + "xxxxx@"
		}
		return found
	})
	text = dsnPassword.ReplaceAllString(text, "${1}xxxxx@${2}")
	return keywordPassword.ReplaceAllString(text, "${1}xxxxx")
}

// IsConnectionString reports text that may hold a password, and so must not be taken apart and quoted back.
func IsConnectionString(text string) bool { return databaseURL.MatchString(text) }

// Error returns an error's text on one line, without passwords.
func Error(err error) string { return strings.Join(strings.Fields(WithoutPasswords(err.Error())), " ") }
