package printable

import (
	"encoding/json"
	"html"
	"io"
	"strings"
)

// Spelling is how this operator types commands. Advice is written for a bare host, and respelled once, on its way out.
type Spelling struct {
	// Command stands for "cdcwatch", Manage for "./manage.py lms", and Start for "cdcwatch run".
	Command, Manage, Start string
}

// Bare is the spelling that advice is written in.
var Bare = Spelling{Command: "cdcwatch", Manage: "./manage.py lms", Start: "cdcwatch run"}

// Speller rewrites the commands in a text. The zero Speller changes nothing.
type Speller struct{ inText, inJSON, inHTML *strings.Replacer }

// NewSpeller knows a command by the word that follows "cdcwatch", so that prose about cdcwatch is left alone.
func NewSpeller(s Spelling, subcommands []string) Speller {
	if s == Bare {
		return Speller{}
	}
	pairs := []string{"`" + Bare.Start + "`", "`" + s.Start + "`", Bare.Manage, s.Manage, Bare.Command + " --help", s.Command + " --help"}
	for _, name := range subcommands {
		pairs = append(pairs, Bare.Command+" "+name, s.Command+" "+name)
	}
	replacer := func(escape func(string) string) *strings.Replacer {
		var escaped []string
		for _, text := range pairs {
			escaped = append(escaped, escape(text))
		}
		return strings.NewReplacer(escaped...)
	}
	return Speller{inText: strings.NewReplacer(pairs...), inJSON: replacer(escapeJSON), inHTML: replacer(html.EscapeString)}
}

func escapeJSON(text string) string {
	quoted, _ := json.Marshal(text) // any string can be
	return string(quoted[1 : len(quoted)-1])
}

func replace(with *strings.Replacer, text string) string {
	if with == nil {
		return text
	}
	return with.Replace(text)
}

// Text respells plain text.
func (s Speller) Text(text string) string { return replace(s.inText, text) }

// JSON respells the strings of encoded JSON.
func (s Speller) JSON(encoded string) string { return replace(s.inJSON, encoded) }

// HTML respells the text of a page.
func (s Speller) HTML(page string) string { return replace(s.inHTML, page) }

// Respelling passes each Write through one of a Speller's methods. No command may span two Writes.
func Respelling(w io.Writer, respell func(string) string) io.Writer { return respelling{w, respell} }

type respelling struct {
	io.Writer
	respell func(string) string
}

func (w respelling) Write(p []byte) (int, error) {
	if _, err := io.WriteString(w.Writer, w.respell(string(p))); err != nil {
		return 0, err
	}
	return len(p), nil
}
