// Package printed gathers, from the source, every command that cdcwatch can print.
package printed

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

// Blank stands for a value that is filled in when a command is printed.
const Blank = "…"

const start = `(?:\./manage\.py lms|cdcwatch (?:setup|runs?|resume|rollout|switch|migrate|rollback|reconcile|replay|doctor|status|access|verify|wait)\b)`

var (
	mention = regexp.MustCompile(start)
	verb    = regexp.MustCompile(`%[vsd]|\{\{.*?\}\}`)
	// apart is how a command stands apart in each kind of file. In Go it is a whole string, or ends its message.
	apart = map[string]*regexp.Regexp{
		".go":   regexp.MustCompile("^(" + start + "[^`]*)$|: `(" + start + "[^`]*)`$"),
		".html": regexp.MustCompile("<code>(" + start + "[^<]*)</code>"),
		".json": regexp.MustCompile(": (" + start + `[^"]*)"`),
	}
)

// Commands lists them once each, with a Blank for each value. It fails the test for one that is inside a sentence.
func Commands(t *testing.T) (commands []string) {
	t.Helper()
	for _, folder := range []string{"cmd", "internal", "deploy/grafana"} {
		harness.Must(t, filepath.WalkDir(filepath.Join(harness.Root(), folder), func(path string, _ fs.DirEntry, err error) error {
			pattern := apart[filepath.Ext(path)]
			// The respelling has the first words of commands, and the demo tells a story.
			if err != nil || pattern == nil || strings.HasSuffix(path, "_test.go") || strings.HasSuffix(path, "spelling.go") || strings.HasSuffix(path, "demo/demo.go") {
				return err
			}
			for _, text := range textsOf(t, path) {
				found := pattern.FindAllStringSubmatch(text, -1)
				if len(found) != len(mention.FindAllString(text, -1)) {
					t.Errorf("%s has a command that does not stand apart: %s", path, text)
				}
				for _, match := range found {
					commands = append(commands, verb.ReplaceAllString(strings.Join(match[1:], ""), Blank))
				}
			}
			return nil
		}))
	}
	slices.Sort(commands)
	return slices.Compact(commands)
}

// textsOf returns a Go file's strings, but for the examples of --help; and any other file's lines.
func textsOf(t *testing.T, path string) (texts []string) {
	t.Helper()
	content, err := os.ReadFile(path)
	harness.Must(t, err)
	if filepath.Ext(path) != ".go" {
		return strings.Split(string(content), "\n")
	}
	file, err := parser.ParseFile(token.NewFileSet(), path, content, 0)
	harness.Must(t, err)
	ast.Inspect(file, func(node ast.Node) bool {
		if field, isField := node.(*ast.KeyValueExpr); isField {
			name, isName := field.Key.(*ast.Ident)
			return !isName || name.Name != "Example"
		}
		text := textOf(node)
		hasCommand := mention.MatchString(text)
		if hasCommand {
			texts = append(texts, text)
		}
		return !hasCommand
	})
	return texts
}

func textOf(node ast.Node) string {
	if sum, isBinary := node.(*ast.BinaryExpr); isBinary && sum.Op == token.ADD {
		return textOf(sum.X) + textOf(sum.Y)
	}
	if literal, isLiteral := node.(*ast.BasicLit); isLiteral && literal.Kind == token.STRING {
		text, _ := strconv.Unquote(literal.Value) // the parser has checked it
		return text
	}
	return Blank
}
