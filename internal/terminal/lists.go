package terminal

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"iter"
)

// List is a member of a JSON object that may be too long to hold in memory.
type List struct {
	Name  string
	Items iter.Seq[any]
}

// JSONWithLists is JSON for an object that has some members of its own, followed by the lists.
func (o *Output) JSONWithLists(object any, lists ...List) {
	buffered := bufio.NewWriter(o.writer)
	out := o.forJSON(buffered)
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
