// Package site knows the Open edX tables: their shapes, the role map, and how
// to read the flag.
package site

import (
	"embed"
	"io/fs"
	"strings"
	"sync"
	"text/template"

	"cdcwatch/internal/postgres"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

//go:embed *.sql
var files embed.FS

var queries = LoadSQL(files)

type rolePair struct{ Legacy, Authz string }

// roles is openedx-authz's role map, the same from 1.12.0 to 1.35.0.
var roles = []rolePair{
	{"instructor", "course_admin"},
	{"staff", "course_staff"},
	{"limited_staff", "course_limited_staff"},
	{"data_researcher", "course_data_researcher"},
	{"beta_testers", "course_beta_tester"},
	{"ccx_coach", "ccx_coach"},
}

// SQL is a package's .sql files. They are templates only so that they can share
// fragments and follow the site's shape; values always travel as parameters.
type SQL struct {
	templates *template.Template
	rendered  sync.Map
}

// LoadSQL parses a package's embedded files, which may use those in fragments.sql.
func LoadSQL(own fs.FS) *SQL {
	templates := template.New("").Funcs(template.FuncMap{
		"flag":     func() string { return "'" + transition.FlagName + "'" },
		"runTable": func() string { return RunTable },
		"roles":    func() []rolePair { return roles },
		"levels":   scope.Types,
		"course":   func() scope.Type { return scope.Course },
		"org":      func() scope.Type { return scope.Org },
	})
	template.Must(templates.ParseFS(files, "fragments.sql"))
	return &SQL{templates: template.Must(templates.ParseFS(own, "*.sql"))}
}

// Text returns one variant of a named query. The variant must be comparable.
func (q *SQL) Text(name string, variant any) string {
	key := [2]any{name, variant}
	if text, ok := q.rendered.Load(key); ok {
		return text.(string)
	}
	var text strings.Builder
	if err := q.templates.ExecuteTemplate(&text, name, variant); err != nil {
		panic(err) // the templates are compiled in, so this is a bug
	}
	q.rendered.Store(key, text.String())
	return text.String()
}

// Statement returns one variant of a named query with its values.
func (q *SQL) Statement(name string, variant any, args ...any) postgres.Statement {
	return postgres.SQL(q.Text(name, variant), args...)
}
