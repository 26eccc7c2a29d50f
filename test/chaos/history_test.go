package chaos

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"cdcwatch/internal/scope"
	"cdcwatch/test/access"
	"cdcwatch/test/harness"
)

// history is one site on a server of its own, its two daemons, and what the model expects of them.
type history struct {
	*harness.Site
	model
	random   *rand.Rand
	total    *tally
	proxy    *harness.Proxy
	daemons  [2]*daemon
	urlFile  string
	operator *harness.Site
	events   []string
	// unpassed is the saves that the present slot must account for, and has yet to pass.
	unpassed []savedRow
	// redeliverable counts the saves that the copy of the slot holds.
	redeliverable int
}

type daemon struct {
	*harness.Process
	address string
}

func newHistory(t *testing.T, seed uint64, total *tally) *history {
	// On PostgreSQL a deadlock must be found before cdcwatch's own limit on a wait.
	s := harness.New(t, harness.ByEngine("deadlock_timeout = '300ms'", "innodb_print_all_deadlocks = 1\nloose_log_error_verbosity = 3"))
	h := &history{Site: s, random: rand.New(rand.NewPCG(seed, 0)), total: total, urlFile: filepath.Join(t.TempDir(), "url")}
	h.flags = access.Flags{Global: seed%2 == 0, IgnoreCase: harness.OnMySQL}
	h.SetGlobal(h.flags.Global)
	h.populate()
	h.Setup()
	h.copySlot()
	h.proxy = h.Proxy()
	h.writeURL()
	for i := range h.daemons {
		h.daemons[i] = &daemon{address: harness.Loopback(harness.FreePort(t))}
	}
	h.leader()
	return h
}

func (h *history) populate() {
	for _, user := range append([]string{"stray"}, users...) {
		h.Exec("INSERT INTO auth_user (username, password) VALUES ($1, '!')", user)
	}
	for i, key := range courses() {
		h.Exec("INSERT INTO course_overviews_courseoverview (id, org) VALUES ($1, $2)", key, access.Org(key))
		// A row whose org is not exactly its key's grants nothing, and no move may make it.
		h.Exec(grantLegacySQL, "stray", kinds[0].Legacy, []string{"", strings.ToLower(access.Org(key))}[i%2], key)
	}
	h.Exec("CREATE TABLE " + unrecorded + " AS SELECT * FROM " + historyTable)
	h.Grant(coach.user, coach.Legacy, coach.scope)
	for range 25 {
		h.grant()
	}
	// Runs must last long enough for a fault to land in one.
	for _, write := range []string{"INSERT ON casbin_rule", "DELETE ON casbin_rule", "INSERT ON student_courseaccessrole", "DELETE ON student_courseaccessrole"} {
		h.Dawdle(write, 4*time.Millisecond)
	}
}

func pick[T any](h *history, choices ...T) T { return choices[h.random.IntN(len(choices))] }

// note keeps an event, to show if the history fails.
func (h *history) note(format string, args ...any) {
	h.events = append(h.events, time.Now().Format("15:04:05.000 ")+fmt.Sprintf(format, args...))
}

func (h *history) fail(format string, args ...any) {
	h.T.Helper()
	h.T.Fatalf("%s\nthe last events:\n%s\nthe last runs:\n%s\nthe queue and the clear-ups:\n%s", fmt.Sprintf(format, args...), strings.Join(h.events[max(0, len(h.events)-30):], "\n"),
		h.Text("SELECT id, created_at, migration_type, scope_key, status, metadata -> 'success_count', metadata -> 'error', metadata -> 'skip_reason' FROM "+
			harness.RunTable+" ORDER BY id DESC LIMIT 15"), h.Text("SELECT * FROM cdcwatch.queue")+"\n"+h.Text("SELECT * FROM cdcwatch.clear_ups"))
}

// await waits for a condition, and meanwhile restarts dead daemons as systemd would.
// It asks less and less often, since many histories share the cores.
func (h *history) await(what string, holds func() bool) {
	h.T.Helper()
	began := time.Now()
	for h.supervise(); !holds(); h.supervise() {
		if time.Since(began) > harness.Patience {
			h.fail("gave up waiting for %s", what)
		}
		time.Sleep(min(10*time.Millisecond+time.Since(began)/10, 200*time.Millisecond))
	}
}

func (h *history) supervise() {
	for _, d := range h.daemons {
		if d != nil && (d.Process == nil || d.Exited()) {
			site := *h.Site
			site.URL = ""
			d.Process = site.StartDaemon("--listen", d.address, "--database-url-file", h.urlFile, "--enable-automatic-migration",
				"--retry-delay=10ms", "--max-attempts=1000", "--recheck-delay=1h", "--drift-interval=0s")
		}
	}
}

func (h *history) writeURL() {
	harness.Must(h.T, os.WriteFile(h.urlFile+".new", []byte(h.URL), 0o600))
	harness.Must(h.T, os.Rename(h.urlFile+".new", h.urlFile))
}

// get returns a route's body, or nothing while the daemon is not listening.
func (h *history) get(d *daemon, path string) string {
	request, err := http.NewRequestWithContext(h.T.Context(), http.MethodGet, "http://"+d.address+path, nil)
	harness.Must(h.T, err)
	response, err := (&http.Client{Timeout: harness.Patience}).Do(request)
	if err != nil {
		return ""
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return string(body)
}

// leader waits for a daemon that says that it leads.
func (h *history) leader() (found *daemon) {
	h.await("a leader", func() bool {
		for _, found = range h.daemons {
			if state := h.get(found, "/readyz"); strings.HasPrefix(state, "streaming") || strings.HasPrefix(state, "polling") {
				return true
			}
		}
		return false
	})
	return found
}

func (h *history) awaitJournal() {
	for _, level := range scope.Types() {
		h.await("the journal to have every override", func() bool {
			return h.Holds(`NOT EXISTS (SELECT FROM `+level.OverrideTable()+` AS saved WHERE NOT EXISTS (SELECT FROM cdcwatch.journal AS entry
				WHERE entry.scope_type = $1 AND entry.override_id = saved.id AND entry.change_date = saved.change_date))`, string(level))
		})
	}
}

// readFlags gives the model the overrides that were not saved through it.
func (h *history) readFlags() {
	h.flags.ReadOverrides(h.Site)
	h.revive()
}
