package postgres

import "github.com/jackc/pgx/v5"

// Statement is SQL, its values and a place for its results. Packages hand
// these out so that a caller can commit several together, in one round trip.
type Statement struct {
	sql  string
	args []any
	read func(pgx.Rows) error
}

// SQL returns a statement whose rows are discarded.
func SQL(sql string, args ...any) Statement { return Statement{sql: sql, args: args} }

// Scan reads the statement's row into dest. With no row, dest stays as it is.
func (s Statement) Scan(dest ...any) Statement {
	return s.Each(dest, func() error { return nil })
}

// Each reads every row into dest in turn, and calls visit.
func (s Statement) Each(dest []any, visit func() error) Statement {
	s.read = func(rows pgx.Rows) error {
		_, err := pgx.ForEachRow(rows, dest, visit)
		return err
	}
	return s
}

// Collect appends every row to list; fields says where a row's columns go.
func Collect[T any](s Statement, list *[]T, fields func(*T) []any) Statement {
	var row T
	return s.Each(fields(&row), func() error {
		*list = append(*list, row)
		row = *new(T)
		return nil
	})
}

// Column appends the statement's only column to list.
func Column[T any](s Statement, list *[]T) Statement {
	return Collect(s, list, func(value *T) []any { return []any{value} })
}
