package terminal

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"iter"

	"cdcwatch/internal/printable"
)

// List is a member of a JSON object that may be too long to hold in memory.
type List struct {
	Name  string
	Items iter.Seq[any]
}

// JSONWithLists is JSON for an object that has some members of its own, followed by the lists.
func (o *Output) JSONWithLists(object any, lists ...List) {
	buffered := bufio.NewWriter(o.writer)
	out := printable.Writer(buffered)
	encode := func(value any, indent string) []byte {
		text, err := json.MarshalIndent(value, indent, "  ")
		o.keep(err)
		return text
	}
	fmt.Fprintf(out, "%s", bytes.TrimSuffix(encode(object, ""), []byte("\n}")))
	for _, list := range lists {
		fmt.Fprintf(out, ",\n  %q: [", list.Name)
		before := ""
		end := "]"
		for item := range list.Items {
			fmt.Fprintf(out, "%s\n    %s", before, encode(item, "    "))
			before = ","
			end = "\n  ]"
		}
		fmt.Fprint(out, end)
	}
	fmt.Fprint(out, "\n}\n")
	o.keep(buffered.Flush()) // it keeps the first error of any write
}

// LongTable is a table that may be too long to hold in memory. Its columns are aligned a thousand rows at a time.
type LongTable struct {
	output         *Output
	indent, header string
	rows           [][]any
}

// LongTable takes what Table takes. With no row, it writes nothing.
func (o *Output) LongTable(indent, header string) *LongTable {
	return &LongTable{output: o, indent: indent, header: header}
}

// Add takes a row.
func (t *LongTable) Add(cells ...any) {
	if t.rows = append(t.rows, cells); len(t.rows) == 1000 {
		t.Flush()
	}
}

// Flush writes the rows so far.
func (t *LongTable) Flush() {
	if len(t.rows) > 0 {
		t.output.Table(t.indent, t.header, t.rows)
		t.header, t.rows = "", t.rows[:0]
	}
}
