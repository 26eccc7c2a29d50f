package web

import (
	"bytes"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"cdcwatch/internal/daemon"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/status"
	"cdcwatch/internal/store"
)

// These states are brief or rare on a live site. test/deploy looks at the usual ones in a browser.
func TestThePageInTrouble(t *testing.T) {
	const allWell = `id="verdict" class="good"`
	for name, c := range map[string]struct {
		change     func(*Status)
		has, lacks string
	}{
		"no database": {func(s *Status) { s.Database, s.Unread = nil, Unreachable }, "cannot be read", "global flag"},
		"no leader":   {func(s *Status) { s.Database.Led = false }, "No daemon leads", allWell},
		"blocked":     {func(s *Status) { s.Replica.Blocked = store.ReadOnly }, `class="bad">read_only`, allWell},
		"stalled":     {func(s *Status) { s.Replica.StreamStalled = true }, `class="warn">stalled`, "Cannot work"},
		"slot lost":   {func(s *Status) { s.Database.Slot = &status.Slot{State: "missing"} }, `class="bad">missing`, "0 B"},
		"old figures": {func(s *Status) { s.Database.ReadAt = time.Now().Add(-time.Minute) }, "may no longer hold", allWell},
	} {
		st := Status{Replica: daemon.Health{State: daemon.Polling, Ready: true}, Database: &Database{ReadAt: time.Now(), Site: status.Site{Led: true}}}
		c.change(&st)
		var body bytes.Buffer
		err := renderPage(&body, st, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/", nil))
		if err != nil || !strings.Contains(body.String(), c.has) || strings.Contains(body.String(), c.lacks) {
			t.Errorf("%s: want %q and no %q, got %v:\n%s", name, c.has, c.lacks, err, &body)
		}
	}
}

func TestEveryKindOfGapIsExplained(t *testing.T) {
	for _, reason := range roles.GapReasons() {
		if reason.Why() == "" {
			t.Errorf("%s has no explanation", reason)
		}
	}
}

func TestNumber(t *testing.T) {
	for n, want := range map[int64]string{0: "0", 999: "999", 1000: "1,000", 250000: "250,000", 1234567: "1,234,567"} {
		if got := number(n); got != want {
			t.Errorf("%d reads %q", n, got)
		}
	}
}
