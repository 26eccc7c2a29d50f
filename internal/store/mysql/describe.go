package mysql

import (
	"context"
	"fmt"
	"strings"

	"cdcwatch/internal/store"
)

func nameOf(table store.Table) string {
	if table.Own {
		return "cdcwatch_" + table.Name
	}
	return table.Name
}

func namesOf(tables []store.Table) (names []string) {
	for _, table := range tables {
		names = append(names, nameOf(table))
	}
	return names
}

// Describe implements store.Store.
func (db *DB) Describe(ctx context.Context, needed []store.Table) (states []store.TableState, err error) {
	ctx, cancel := context.WithTimeout(ctx, 3*store.Short.Timeout)
	defer cancel()
	err = db.WithSession(ctx, func(lent store.Session) error {
		present := map[string]bool{}
		var table, column string
		if err := lent.Do(ctx, store.Short, store.Named("columns", namesOf(needed)).Each([]any{&table, &column}, func() error {
			present[table] = true
			present[table+"."+column] = true
			return nil
		})); err != nil {
			return err
		}
		for _, table := range needed {
			state, err := lent.(*session).describe(ctx, table, present)
			if err != nil {
				return classify(err)
			}
			states = append(states, state)
		}
		return nil
	})
	return states, err
}

// describe has the server prepare a statement for each privilege, since no catalog shows those that come through roles.
func (s *session) describe(ctx context.Context, table store.Table, present map[string]bool) (store.TableState, error) {
	state := store.TableState{Table: table, Exists: present[nameOf(table)]}
	state.Name = nameOf(table)
	if !state.Exists && !table.Own { // one of ours that an upgrade has added is hidden until it is granted
		return state, nil
	}
	var columns []string
	for column := range strings.FieldsSeq(table.Columns) {
		columns = append(columns, "`"+column+"`")
		if !present[nameOf(table)+"."+column] {
			state.MissingColumns = append(state.MissingColumns, column)
		}
	}
	for privilege := range strings.FieldsSeq(table.Privileges) {
		statement, err := s.conn.PrepareContext(ctx, map[string]string{
			"SELECT": fmt.Sprintf("SELECT %s FROM %s", strings.Join(columns, ", "), nameOf(table)),
			"INSERT": fmt.Sprintf("INSERT INTO %s (%s) VALUES (?)", nameOf(table), columns[0]),
			"UPDATE": fmt.Sprintf("UPDATE %s SET %s = ?", nameOf(table), columns[0]),
			"DELETE": "DELETE FROM " + nameOf(table),
		}[privilege])
		switch kind := store.Classify(classify(err)).Kind; {
		case err == nil:
			_ = statement.Close()
		case kind == store.Privilege:
			state.MissingPrivileges = append(state.MissingPrivileges, privilege)
			if privilege == "SELECT" {
				state.MissingColumns = nil // the catalog hides the columns that an account may not read
			}
		case len(state.MissingColumns) > 0:
			if !state.Exists {
				state.MissingColumns = nil
			}
			return state, nil
		case kind != store.LockTimeout && kind != store.ReadOnly: // privileges are checked before either
			return state, err
		}
	}
	return state, nil
}
