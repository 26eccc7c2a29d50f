package web

import (
	"bytes"
	_ "embed"
	"html/template"
	"math"
	"slices"

	"cdcwatch/internal/printable"
	"cdcwatch/internal/status"
)

//go:embed page.html
var pageSource string

var page = template.Must(template.New("page").Funcs(template.FuncMap{
	"bytes": printable.Bytes, "seconds": printable.Seconds, "line": printable.Line, "plot": newPlot,
}).Parse(pageSource))

func renderPage(body *bytes.Buffer, st Status) error { return page.Execute(body, st) }

// The plot's area within the SVG's view box.
const plotLeft, plotRight, plotTop, plotBottom = 70.0, 990.0, 12.0, 148.0

// plot shows lock-out windows, oldest first, on a logarithmic scale.
type plot struct {
	Points    []point
	Gridlines []point
}

type point struct {
	X, Y, Seconds float64
	Run           status.Run
}

func newPlot(newestFirst []status.Run) plot {
	var p plot
	lowest, highest := -3.0, -1.0 // powers of ten
	for _, run := range slices.Backward(newestFirst) {
		if run.LockOutSeconds != nil {
			p.Points = append(p.Points, point{Seconds: *run.LockOutSeconds, Run: run})
			highest = max(highest, math.Ceil(math.Log10(*run.LockOutSeconds)))
		}
	}
	height := func(seconds float64) float64 {
		return math.Round(plotBottom - (plotBottom-plotTop)*(max(math.Log10(seconds), lowest)-lowest)/(highest-lowest))
	}
	for i := range p.Points {
		p.Points[i].X = math.Round(plotLeft + (plotRight-plotLeft)*(float64(i)+0.5)/float64(len(p.Points)))
		p.Points[i].Y = height(p.Points[i].Seconds)
	}
	for power := lowest; power <= highest; power++ {
		seconds := math.Pow(10, power)
		p.Gridlines = append(p.Gridlines, point{Seconds: seconds, Y: height(seconds)})
	}
	return p
}
