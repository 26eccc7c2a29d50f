package store

import (
	"fmt"
	"io/fs"
	"regexp"
	"strconv"
	"strings"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// Query names a piece of an engine's SQL, with its values and a place for its results.
type Query struct {
	Name string
	// Level picks the override table, for SQL that reads either.
	Level scope.Type
	// Args are $1, $2 and so on. An engine's SQL may leave the last ones unused.
	Args []any
	// Each row is read into Dest, and then Row is called. A nil Dest discards the rows.
	Dest []any
	Row  func() error
	// Wrote, if set, is given the database's count of the rows that were written or deleted.
	Wrote func(count int64) error
	// Locks means that it takes a lock that outlasts the transaction.
	Locks bool
}

// Named returns a query whose rows are discarded.
func Named(name string, args ...any) Query { return Query{Name: name, Args: args} }

func (q Query) at(level scope.Type) Query {
	q.Level = level
	return q
}

// Scan reads the query's row into dest. With no row, dest stays as it is.
func (q Query) Scan(dest ...any) Query { return q.Each(dest, func() error { return nil }) }

// Each reads every row into dest in turn, and calls visit.
func (q Query) Each(dest []any, visit func() error) Query {
	q.Dest = dest
	q.Row = visit
	return q
}

// each visits every row as a value; fields says where a row's columns go.
func each[T any](q Query, fields func(*T) []any, visit func(T)) Query {
	var row T
	return q.Each(fields(&row), func() error {
		visit(row)
		row = *new(T)
		return nil
	})
}

// AppendTo returns a visitor that lists the rows.
func AppendTo[T any](list *[]T) func(T) { return func(row T) { *list = append(*list, row) } }

// Column appends the query's only column to list.
func Column[T any](q Query, list *[]T) Query {
	return each(q, func(value *T) []any { return []any{value} }, AppendTo(list))
}

// exactly makes the query fail unless it writes that many rows.
func (q Query) exactly(meant int) Query {
	q.Wrote = func(count int64) error {
		if count != int64(meant) {
			return fmt.Errorf("%w: %q wrote %d rows where %d were meant", ErrUnbalanced, q.Name, count, meant)
		}
		return nil
	}
	return q
}

// SQL is the text of one query. It is empty where an engine has nothing to do.
type SQL struct {
	Text string
	// Notes is what its header says in brackets.
	Notes string
	// Args is the number of its highest parameter.
	Args int
}

// Library is an engine's SQL, by name and level.
type Library map[[2]string]SQL

var (
	header    = regexp.MustCompile(`(?m)^-- name: ([a-z -]+?)(?: \((.*)\))?\n`)
	comment   = regexp.MustCompile(`(?m)^\s*--.*\n`)
	parameter = regexp.MustCompile(`\$\d+`)
)

// LoadLibrary reads .sql files in which each query follows a line "-- name: its name".
// As with psql's variables, :flag stands for the flag's name, :overrides for an
// override table and :key for that table's key column.
func LoadLibrary(files fs.FS) Library {
	library := Library{}
	names, _ := fs.Glob(files, "*.sql") // the pattern is valid, and the files are compiled in
	for _, name := range names {
		content, _ := fs.ReadFile(files, name)
		texts := header.Split(string(content), -1)[1:]
		for i, match := range header.FindAllStringSubmatch(string(content), -1) {
			sql := SQL{Notes: match[2]}
			text := strings.TrimSuffix(strings.TrimSpace(comment.ReplaceAllString(texts[i], "")), ";")
			for _, used := range parameter.FindAllString(text, -1) {
				number, _ := strconv.Atoi(used[1:])
				sql.Args = max(sql.Args, number)
			}
			for _, level := range append(scope.Types(), "") {
				sql.Text = strings.NewReplacer(":flag", "'"+transition.FlagName+"'", ":overrides", level.OverrideTable(), ":key", level.KeyColumn()).Replace(text)
				library[[2]string{match[1], string(level)}] = sql
			}
		}
	}
	return library
}

// Of returns a query's SQL.
func (l Library) Of(q Query) SQL {
	sql, found := l[[2]string{q.Name, string(q.Level)}]
	if !found {
		panic("the engine has no SQL named " + q.Name) // the SQL is compiled in, so this is a bug
	}
	return sql
}
