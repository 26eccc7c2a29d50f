// Package terminal writes text, tables and JSON. Every value is escaped on its
// way out, so only this package can send a control sequence.
package terminal

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"

	"github.com/rivo/uniseg"
	"golang.org/x/term"

	"cdcwatch/internal/command"
	"cdcwatch/internal/printable"
)

// Output is stdout or stderr.
type Output struct {
	// IsTerminal means that a person reads it as it is written.
	IsTerminal bool

	writer io.Writer
	colour bool

	mu  sync.Mutex
	err error
}

// New colours its output only on a terminal, and honours NO_COLOR.
func New(file *os.File) *Output {
	return &Output{writer: file, IsTerminal: Is(file), colour: Is(file) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"}
}

// Plain writes to something that is no terminal.
func Plain(writer io.Writer) *Output { return &Output{writer: writer} }

// Is reports whether file is a terminal.
func Is(file *os.File) bool { return term.IsTerminal(int(file.Fd())) }

// Styled is text in a colour.
type Styled struct{ text, code string }

// Good is green.
func Good(value any) Styled { return Styled{fmt.Sprint(value), "32"} }

// Notable is yellow.
func Notable(value any) Styled { return Styled{fmt.Sprint(value), "33"} }

// Bad is red.
func Bad(value any) Styled { return Styled{fmt.Sprint(value), "31"} }

// Heading is bold.
func Heading(value any) Styled { return Styled{fmt.Sprint(value), "1"} }

// Advice is a message whose command gets a line of its own.
type Advice string

func (o *Output) render(value any) (text string, width int) {
	styled, isStyled := value.(Styled)
	switch value := value.(type) {
	case string:
		text = value
	case Styled:
		text = value.text
	default:
		text = fmt.Sprint(value)
	}
	width = len(text)
	if !printable.IsPlain(text) {
		text = printable.Line(text)
		width = uniseg.StringWidth(text)
	}
	if _, isAdvice := value.(Advice); isAdvice {
		text = command.Apart(text)
	}
	if isStyled && o.colour {
		text = "\x1b[" + styled.code + "m" + text + "\x1b[0m"
	}
	return text, width
}

// Say writes a line. The layout is trusted, and is taken as Advice; each value fills one %v in it.
func (o *Output) Say(layout string, values ...any) { o.write(o.format(layout, values) + "\n") }

// Prompt is Say without the line break.
func (o *Output) Prompt(layout string, values ...any) { o.write(o.format(layout, values)) }

func (o *Output) format(layout string, values []any) string {
	texts := make([]any, len(values))
	for i, value := range values {
		texts[i], _ = o.render(value)
	}
	return fmt.Sprintf(command.Apart(layout), texts...)
}

// Table writes aligned columns under a header of names separated by spaces; an empty header is left out.
func (o *Output) Table(indent, header string, rows [][]any) {
	if header != "" {
		var names []any
		for name := range strings.FieldsSeq(header) {
			names = append(names, Heading(name))
		}
		rows = append([][]any{names}, rows...)
	}
	widths := map[int]int{}
	for _, row := range rows {
		for column, cell := range row {
			_, width := o.render(cell)
			widths[column] = max(widths[column], width)
		}
	}
	var table strings.Builder
	for _, row := range rows {
		var line strings.Builder
		for column, cell := range row {
			text, width := o.render(cell)
			line.WriteString(text + strings.Repeat(" ", widths[column]-width+2))
		}
		table.WriteString(indent + strings.TrimRight(line.String(), " ") + "\n")
	}
	o.write(table.String())
}

// JSON writes one document.
func (o *Output) JSON(value any) {
	encoder := json.NewEncoder(printable.Writer(o.writer))
	encoder.SetIndent("", "  ")
	o.keep(encoder.Encode(value))
}

func (o *Output) write(text string) {
	_, err := io.WriteString(o.writer, text)
	o.keep(err)
}

func (o *Output) keep(err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.err == nil {
		o.err = err
	}
}

// Err returns the first error in writing, such as a full disk.
func (o *Output) Err() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.err
}
