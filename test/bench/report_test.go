//go:build interop

package bench

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"cdcwatch/internal/printable"
	"cdcwatch/test/harness"
)

var reportFolder = flag.String("report", ".", "where to write results.md and speed.svg")

type report struct {
	rows []string
	bars []bar
}

type bar struct {
	label         string
	ratio, target float64
}

func (r *report) fact(work, result, target string, met bool) {
	if target != "" {
		target += map[bool]string{true: ": met", false: ": **missed**"}[met]
	}
	r.rows = append(r.rows, fmt.Sprintf("| %s | %s | %s |", work, result, target))
	fmt.Println(r.rows[len(r.rows)-1])
}

// within reports a time as a multiple of another. A zero target is none.
func (r *report) within(work string, ours float64, against string, theirs, target float64) {
	goal := ""
	if target > 0 {
		goal = fmt.Sprintf("%g×", target)
		r.bars = append(r.bars, bar{work + " ÷ " + against, ours / theirs, target})
	}
	r.fact(work, fmt.Sprintf("**%.2f×** %s (%s against %s)", ours/theirs, against, printable.Seconds(ours), printable.Seconds(theirs)), goal, ours/theirs <= target)
}

func (r *report) faster(work string, ours, handler, target float64) {
	r.fact(work, fmt.Sprintf("**%.0f×** faster than the handler (%s against %s)", handler/ours, printable.Seconds(ours), printable.Seconds(handler)),
		fmt.Sprintf("%g×", target), handler/ours >= target)
}

func (r *report) write(t testing.TB, postgres string) {
	table := fmt.Sprintf("%d cores, %s/%s, PostgreSQL %s\n\n| Work | Result | Target |\n|---|---|---|\n%s\n",
		runtime.NumCPU(), runtime.GOOS, runtime.GOARCH, postgres, strings.Join(r.rows, "\n"))
	harness.Must(t, os.MkdirAll(*reportFolder, 0o755))
	harness.Must(t, os.WriteFile(filepath.Join(*reportFolder, "results.md"), []byte(table), 0o644))
	harness.Must(t, os.WriteFile(filepath.Join(*reportFolder, "speed.svg"), []byte(r.chart()), 0o644))
}

func (r *report) chart() string {
	const left, top, perRow, perUnit = 440.0, 40, 26, 85.0
	height := top + perRow*len(r.bars) + 10
	var svg strings.Builder
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 900 %d" font-family="sans-serif" font-size="13">
<rect width="100%%" height="100%%" fill="#fff"/>
<text x="450" y="22" text-anchor="middle" font-weight="bold">cdcwatch's time as a multiple of the reference; the black mark is the target</text>
`, height)
	for i, b := range r.bars {
		y, width := top+perRow*i, min(b.ratio, 5.3)*perUnit
		colour := map[bool]string{true: "#2563c9", false: "#b9271f"}[b.ratio <= b.target]
		fmt.Fprintf(&svg, `<text x="%.0f" y="%d" text-anchor="end">%s</text><rect x="%.0f" y="%d" width="%.0f" height="18" fill="%s"/>`, left-8, y+14, b.label, left, y, width, colour)
		fmt.Fprintf(&svg, `<text x="%.0f" y="%d" fill="#fff">%.2f×</text><rect x="%.0f" y="%d" width="2" height="22"/>`+"\n", left+4, y+14, b.ratio, left+b.target*perUnit, y-2)
	}
	return svg.String() + "</svg>\n"
}
