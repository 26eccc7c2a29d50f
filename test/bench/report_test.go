//go:build interop

package bench

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"cdcwatch/internal/printable"
	"cdcwatch/test/harness"
)

var reportFolder = flag.String("report", ".", "where to make a folder for the engine, with results.md and speed.svg")

type report struct {
	rows, feelings []string
	bars           []bar
}

type bar struct {
	label         string
	ratio, target float64
}

func verdict(target string, met bool) string {
	if target == "" {
		return ""
	}
	return target + map[bool]string{true: ": met", false: ": **missed**"}[met]
}

// row prints a table's row at once, as a whole run is long.
func row(cells ...string) string {
	line := "| " + strings.Join(cells, " | ") + " |"
	fmt.Println(line)
	return line
}

func (r *report) fact(work, result, target string, met bool) {
	r.rows = append(r.rows, row(work, result, verdict(target, met)))
}

func (r *report) under(work string, seconds, target float64) {
	r.fact(work, printable.Seconds(seconds), printable.Seconds(target), seconds <= target)
}

func (r *report) memory(work string, mib float64) {
	r.fact(work, fmt.Sprintf("%.0f MiB", mib), "64 MiB", mib <= 64)
}

func times(target float64) string {
	if target == 0 {
		return ""
	}
	return fmt.Sprintf("%g×", target)
}

// within reports a time as a multiple of another. A zero target is none.
func (r *report) within(work string, ours float64, against string, theirs, target float64) {
	if target > 0 {
		r.bars = append(r.bars, bar{strings.ReplaceAll(work+" ÷ "+against, "`", ""), ours / theirs, target})
	}
	r.fact(work, fmt.Sprintf("**%.2f×** %s (%s against %s)", ours/theirs, against, printable.Seconds(ours), printable.Seconds(theirs)), times(target), ours/theirs <= target)
}

func (r *report) faster(work string, ours, handler, target float64) {
	r.fact(work, fmt.Sprintf("**%.0f×** faster than the handler (%s against %s)", handler/ours, printable.Seconds(ours), printable.Seconds(handler)),
		times(target), handler/ours >= target)
}

func (r *report) felt(work, by string, f felt, target string) {
	denied := fmt.Sprintf("never, in %s checks", thousands(f.checks))
	if f.denies > 0 {
		denied = printable.Seconds(f.denied)
	}
	r.feelings = append(r.feelings, row(work, by, printable.Seconds(f.admin), denied, verdict(target, f.denies == 0)))
}

func (r *report) ours(work string, switched, daemon felt) {
	r.felt(work, "`switch`", switched, "no denied check")
	r.felt(work, "the daemon", daemon, "")
}

// write prints the tables, and keeps them with the chart and the server's log.
func (r *report) write(s *harness.Site) {
	version := strings.Fields(s.Text(harness.ByEngine("SHOW server_version", "SELECT version()")))[0]
	text := fmt.Sprintf("%d cores, %s/%s, %s %s, source %s\n", runtime.NumCPU(), runtime.GOOS, runtime.GOARCH, harness.Engine.Title(), version, harness.Source)
	if *scale > 1 {
		text += fmt.Sprintf("\n**Scaled down %d times: the targets are for the full sizes.**\n", *scale)
	}
	text += "\n| Work | Result | Target |\n|---|---|---|\n" + strings.Join(r.rows, "\n") + "\n"
	if r.feelings != nil {
		text += "\n| Work | By | The admin waits | A reader is denied | Target |\n|---|---|---|---|---|\n" + strings.Join(together(r.feelings), "\n") + "\n"
	}
	fmt.Print("\n", text, "\n")
	folder := filepath.Join(*reportFolder, string(harness.Engine))
	harness.Must(s.T, os.MkdirAll(folder, 0o755))
	for name, content := range map[string]string{"results.md": text, "speed.svg": r.chart(), "server.log": s.Server.Log()} {
		harness.Must(s.T, os.WriteFile(filepath.Join(folder, name), []byte(content), 0o644))
	}
}

// together moves each row up to the others of its work.
func together(rows []string) []string {
	first := func(row string) int {
		work, _, _ := strings.Cut(row, " | ")
		return slices.IndexFunc(rows, func(other string) bool { return strings.HasPrefix(other, work+" | ") })
	}
	return slices.SortedStableFunc(slices.Values(rows), func(a, b string) int { return first(a) - first(b) })
}

func (r *report) chart() string {
	const left, top, perRow, perUnit = 500.0, 40, 26, 74.0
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
