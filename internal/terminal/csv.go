package terminal

import (
	"bufio"
	"encoding/csv"
	"iter"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"cdcwatch/internal/printable"
)

// A spreadsheet may take a semicolon for the start of a cell too.
var formula = regexp.MustCompile(`(^|;)([\s"]*[-=+@－＝＋＠])`)

// CSV writes rows for a spreadsheet: as UTF-8 that says so, and with no cell that it would take for a formula.
func (o *Output) CSV(rows iter.Seq[[]string]) {
	o.write("\ufeff")
	writer := csv.NewWriter(bufio.NewWriterSize(o.writer, 64<<10))
	writer.UseCRLF = true
	var cells []string
	for row := range rows {
		cells = cells[:0]
		for _, cell := range row {
			if cell != "" {
				cell = asText(printable.Line(cell))
			}
			cells = append(cells, cell)
		}
		if writer.Write(cells) != nil {
			break
		}
	}
	writer.Flush()
	o.keep(writer.Error())
}

func asText(cell string) string {
	first, _ := utf8.DecodeRuneInString(cell)
	if (unicode.IsLetter(first) || unicode.IsDigit(first)) && !strings.Contains(cell, ";") {
		return cell // as nearly all are, and the pattern is slow
	}
	return formula.ReplaceAllString(cell, "$1'$2")
}
