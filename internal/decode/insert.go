package decode

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/jackc/pglogrepl"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// The columns that are read, as indexes into relation.positions.
const (
	idColumn = iota
	changeDateColumn
	enabledColumn
	choiceColumn
	flagColumn
	keyColumn
)

// relation is a table's shape at one point in the stream.
type relation struct {
	name      string
	level     scope.Type // empty for any other table
	width     int
	positions []int
	missing   string // a needed column that this shape lacks
}

func newRelation(m *pglogrepl.RelationMessage, siteSchema string) relation {
	r := relation{name: m.RelationName, width: len(m.Columns)}
	for _, level := range scope.Types() {
		if m.Namespace == siteSchema && m.RelationName == level.OverrideTable() {
			r.level = level
		}
	}
	for _, name := range []string{"id", "change_date", "enabled", "override_choice", "waffle_flag", r.level.KeyColumn()} {
		at := slices.IndexFunc(m.Columns, func(c *pglogrepl.RelationMessageColumn) bool { return c.Name == name })
		if at < 0 {
			r.missing = name
		}
		r.positions = append(r.positions, at)
	}
	return r
}

var errShortInsert = errors.New("insert message is cut short")

// insert is read by hand: pglogrepl copies every column, and sizes the copy
// by a length that it has not checked.
func (d *Decoder) insert(body []byte) (Event, error) {
	const header = 7 // relation id, 'N', column count
	if len(body) < header || body[4] != 'N' {
		return Event{}, errShortInsert
	}
	r, known := d.relations[binary.BigEndian.Uint32(body)]
	switch {
	case d.open == nil:
		return Event{}, errors.New("insert outside a transaction")
	case !known:
		return Event{}, errors.New("insert into a table that the server has not described")
	case r.level == "":
		return Event{}, nil
	case r.missing != "":
		return Event{}, fmt.Errorf("a row of %s, committed at %s, has no column %q", r.name, d.open.CommitLSN, r.missing)
	case int(binary.BigEndian.Uint16(body[5:])) != r.width:
		return Event{}, fmt.Errorf("a row of %s does not have the table's %d columns", r.name, r.width)
	}
	if err := d.split(body[header:], r.width); err != nil {
		return Event{}, err
	}
	value := func(column int) []byte { return d.values[r.positions[column]] }
	if string(value(flagColumn)) != transition.FlagName {
		return Event{Kind: OtherFlag}, nil
	}
	id, err := strconv.ParseInt(string(value(idColumn)), 10, 64)
	if err != nil || len(value(changeDateColumn)) == 0 {
		return Event{}, fmt.Errorf("a row of %s, committed at %s, lacks a whole-number id or a change_date", r.name, d.open.CommitLSN)
	}
	setting := transition.SettingOf(string(value(enabledColumn)) == "t", string(value(choiceColumn)))
	return Event{Kind: Saved, Transaction: *d.open, Override: transition.Override{
		Scope:      scope.Scope{Type: r.level, Key: string(value(keyColumn))},
		Row:        transition.Row{ID: id, Setting: setting},
		ChangeDate: string(value(changeDateColumn)),
	}}, nil
}

// split points d.values at each column's text; a null is empty.
func (d *Decoder) split(tuple []byte, width int) error {
	d.values = d.values[:0]
	for range width {
		if len(tuple) == 0 {
			return errShortInsert
		}
		kind := tuple[0]
		rest := tuple[1:]
		switch kind {
		case pglogrepl.TupleDataTypeNull, pglogrepl.TupleDataTypeToast:
			d.values = append(d.values, nil)
			tuple = rest
		case pglogrepl.TupleDataTypeText:
			if len(rest) < 4 || int64(binary.BigEndian.Uint32(rest)) > int64(len(rest)-4) {
				return errShortInsert
			}
			end := 4 + int(binary.BigEndian.Uint32(rest))
			d.values = append(d.values, rest[4:end])
			tuple = rest[end:]
		default:
			return fmt.Errorf("column value of kind %q, where text was asked for", kind)
		}
	}
	return nil
}
