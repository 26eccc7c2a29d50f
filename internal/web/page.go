package web

import (
	"bytes"
	"embed"
	"html/template"
	"net/http"
	"regexp"
	"strconv"
	"time"

	"cdcwatch/internal/command"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/status"
	"cdcwatch/internal/store"
)

//go:embed page.html page.css page.js rollout.html
var pageFiles embed.FS

var page = template.Must(template.New("page.html").Funcs(template.FuncMap{
	"bytes": printable.Bytes, "seconds": printable.Seconds, "line": printable.Line, "count": printable.Count[int64],
	"command": command.Of, "number": number, "plot": newPlot, "text": text, "colour": colour, "describeQueued": status.DescribeQueued,
}).ParseFS(pageFiles, "*.html", "*.css"))

func renderPage(body *bytes.Buffer, st Status, r *http.Request) error {
	query := r.URL.Query()
	return page.Execute(body, view{Status: st, All: query.Has("all"), Search: scope.Trim(query.Get("org")), Now: time.Now()})
}

// number puts commas in a count.
func number(n int64) string {
	digits := strconv.FormatInt(n, 10)
	for at := len(digits) - 3; at > 0; at -= 3 {
		digits = digits[:at] + "," + digits[at:]
	}
	return digits
}

var rightToLeftPart = regexp.MustCompile(`[^\s:+/,;&]*[\p{Arabic}\p{Hebrew}\p{Syriac}\p{Thaana}\p{Nko}][^\s:+/,;&]*`)

// text escapes a key, or a sentence with keys in it. It isolates each part in a right-to-left script, which a browser would reorder with its neighbours.
func text(plain string) template.HTML {
	return template.HTML(rightToLeftPart.ReplaceAllString(template.HTMLEscapeString(printable.Line(plain)), "<bdi>$0</bdi>"))
}

func colour(severity store.Severity) string {
	return map[store.Severity]string{store.OK: "good", store.Warning: "warn", store.Problem: "bad"}[severity]
}
