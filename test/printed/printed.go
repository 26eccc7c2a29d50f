// Package printed gathers, from the source, every command that cdcwatch can print.
package printed

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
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

var (
	// spelledOut is a command in plain text, which would keep that spelling under Tutor.
	spelledOut = regexp.MustCompile("(?:^|`|<code>)(?:\\./manage\\.py lms|cdcwatch (?:setup|runs?|resume|rollout|switch|migrate|rollback|reconcile|replay|doctor|status|access|verify|wait))\\b")
	onThePage  = regexp.MustCompile(`\{\{command "([^"]+)"\}\}( \{\{)?`)
	onTheBoard = regexp.MustCompile(`: ((?:cdcwatch|\./manage\.py) [^"]*)"`)
)

// Commands lists them once each, with a Blank for each value. It fails the test for one that is not a command.Command.
func Commands(t *testing.T) (commands []string) {
	t.Helper()
	for _, folder := range []string{"cmd", "internal", "deploy/grafana"} {
		harness.Must(t, filepath.WalkDir(filepath.Join(harness.Root(), folder), func(path string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() || strings.HasSuffix(path, "_test.go") || strings.Contains(path, "internal/command/") {
				return err
			}
			content, err := os.ReadFile(path)
			switch filepath.Ext(path) {
			case ".go":
				commands = append(commands, commandsInGo(t, path)...)
			case ".html":
				refuseSpelledOut(t, path, string(content))
				for _, match := range onThePage.FindAllStringSubmatch(string(content), -1) {
					commands = append(commands, "cdcwatch "+match[1]+strings.Replace(match[2], "{{", Blank, 1))
				}
			case ".json":
				for _, match := range onTheBoard.FindAllStringSubmatch(string(content), -1) {
					commands = append(commands, match[1])
				}
			}
			return err
		}))
	}
	slices.Sort(commands)
	return slices.Compact(commands)
}

func refuseSpelledOut(t *testing.T, path, text string) {
	t.Helper()
	if found := spelledOut.FindString(text); found != "" {
		t.Errorf("%s spells out %s", path, found)
	}
}

func commandsInGo(t *testing.T, path string) (commands []string) {
	t.Helper()
	file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
	harness.Must(t, err)
	ast.Inspect(file, func(node ast.Node) bool {
		if function, isFunction := node.(*ast.FuncDecl); isFunction && (function.Name.Name == "examples" || function.Name.Name == "execute") { // --help
			return false
		}
		refuseSpelledOut(t, path, textOf(node))
		found := commandOf(node)
		if found != "" {
			commands = append(commands, found)
		}
		return found == ""
	})
	return commands
}

// commandOf reads a chain such as command.Of("switch on").WithKeys(org). It is empty for any other node.
func commandOf(node ast.Node) string {
	call, isCall := node.(*ast.CallExpr)
	if !isCall {
		return ""
	}
	method, isMethod := call.Fun.(*ast.SelectorExpr)
	if !isMethod {
		return ""
	}
	var line string
	switch name := types.ExprString(method); {
	case name == "command.Of":
		line = "cdcwatch"
	case name == "command.Manage":
		line = "./manage.py lms"
	case name == "command.Start":
		line = "cdcwatch run"
	case strings.HasPrefix(method.Sel.Name, "With") && commandOf(method.X) != "":
		line = commandOf(method.X)
	default:
		return ""
	}
	for _, argument := range call.Args {
		line += " " + textOf(argument)
	}
	return line
}

func textOf(node ast.Node) string {
	if literal, isLiteral := node.(*ast.BasicLit); isLiteral && literal.Kind == token.STRING {
		text, _ := strconv.Unquote(literal.Value) // the parser has checked it
		return text
	}
	return Blank
}
