package deploy

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

type panel struct {
	Type, Title string
	Targets     []struct{ Expr string }
	FieldConfig struct {
		Defaults struct {
			NoValue  string
			Mappings []struct {
				Options map[string]struct{ Text string }
			}
		}
	}
}

// board is the dashboard, on a real Prometheus, with one site picked.
type board struct {
	t                  *testing.T
	Panels             []panel
	address, namespace string
}

// newBoard scrapes each site's daemons under one job's name, in a namespace of the site's own.
func newBoard(t *testing.T, sites map[string][]*harness.Process) board {
	t.Helper()
	b := board{t: t, address: harness.Loopback(harness.FreePort(t))}
	harness.Must(t, json.Unmarshal([]byte(shipped(t, "deploy/grafana/dashboard.json")), &b))
	b.Panels = slices.DeleteFunc(b.Panels, func(p panel) bool { return p.Type == "row" })
	var targets string
	for namespace, daemons := range sites {
		for _, daemon := range daemons {
			targets += fmt.Sprintf("{targets: ['%s'], labels: {namespace: %s}},", daemon.Address(), namespace)
		}
	}
	config := write(t, "prometheus.yaml", "scrape_configs: [{job_name: cdcwatch, scrape_interval: 500ms, static_configs: ["+targets+"]}]")
	harness.Spawn(t, exec.CommandContext(t.Context(), "prometheus", "--config.file="+config, "--storage.tsdb.path="+t.TempDir(), "--web.listen-address="+b.address)).
		AwaitOutput("Server is ready")
	return b
}

func (b board) of(namespace string) board {
	b.namespace = namespace
	return b
}

// query gives each series as its labels' values and its number.
func (b board) query(expr string) (series []string) {
	b.t.Helper()
	expr = strings.NewReplacer("$namespace", b.namespace, "$job", "cdcwatch", "$__rate_interval", "5m").Replace(expr)
	response, err := http.PostForm("http://"+b.address+"/api/v1/query", url.Values{"query": {expr}}) //nolint:noctx // the server ends with the test
	harness.Must(b.t, err)
	defer response.Body.Close()
	var body struct {
		Error string
		Data  struct {
			Result []struct {
				Metric map[string]string
				Value  [2]any
			}
		}
	}
	if err := json.NewDecoder(response.Body).Decode(&body); err != nil || body.Error != "" {
		b.t.Fatalf("%s: %v %s", expr, err, body.Error)
	}
	for _, s := range body.Data.Result {
		series = append(series, strings.Join(append(slices.Sorted(maps.Values(s.Metric)), fmt.Sprint(s.Value[1])), " "))
	}
	return slices.Sorted(slices.Values(series))
}

// shows is what Grafana would put in a panel: its series, a value's text, or the text for none.
func (b board) shows(title string) string {
	b.t.Helper()
	p := b.Panels[slices.IndexFunc(b.Panels, func(p panel) bool { return p.Title == title })]
	var series []string
	for _, target := range p.Targets {
		series = append(series, b.query(target.Expr)...)
	}
	shown := strings.Join(series, ", ")
	if shown == "" {
		return p.FieldConfig.Defaults.NoValue
	}
	for _, mapping := range p.FieldConfig.Defaults.Mappings {
		if mapped, found := mapping.Options[shown]; found {
			return mapped.Text
		}
	}
	return shown
}

func (b board) await(title, want string) {
	b.t.Helper()
	var last string
	harness.Eventually(b.t, fmt.Sprintf("%q to show %q", title, want), func() bool {
		if shown := b.shows(title); shown != last {
			b.t.Logf("%s: %s", title, shown)
			last = shown
		}
		return last == want
	})
}

func TestTheDashboard(t *testing.T) {
	t.Parallel()
	const safe = "Is it safe to set the global flag?"
	s, other := harness.New(t).Setup("--grant-switch"), newSite(t)
	s.Grant("ana", "staff", course)
	s.Grant("bo", "staff", "course-v1:Acme+B+1")
	s.Grant("cy", "staff", "course-v1:Acme+B+1")
	s.Grant("di", "staff", "course-v1:Birch+B+1")
	leader := s.Daemon("--drift-interval=1s")
	standby := s.Daemon()
	b := newBoard(t, map[string][]*harness.Process{"north": {leader, standby}, "south": {other.Daemon("--drift-interval=0")}})
	north, south := b.of("north"), b.of("south")
	north.await("Leaders", "1")
	north.await(safe, "Not yet. Run: cdcwatch rollout")

	s.Save("Acme", "on")
	s.Save("course-v1:Acme+B+1", "off")
	north.await("Share of roles", "authz 0.25, legacy 0.75")
	north.await("Org by org", "Acme 3, Birch 1, Acme 0.3333333333333333, Birch 0")
	north.await("Roles left to move", "1")
	north.await("Forced-off scopes", "1")
	north.await("Source", harness.Source)
	for _, p := range b.Panels {
		for _, target := range p.Targets {
			if !harness.Streaming && ofTheStream.MatchString(target.Expr) {
				north.await(p.Title, "no stream")
				continue
			}
			harness.Eventually(t, "a number in "+p.Title, func() bool {
				return slices.ContainsFunc(north.query(target.Expr), func(series string) bool { return !strings.HasSuffix(series, "NaN") })
			})
		}
	}

	s.Save("Birch", "on")
	north.await(safe, "Yes. Set it in Django Admin.")
	s.Grant("eli", "staff", "course-v1:Birch+B+1") // in the system that is no longer read
	north.await(safe, "Roles are misplaced. Run: cdcwatch reconcile")
	north.await("People locked out", "1")
	north.await("Where, and why", "Birch not_moved 1")
	s.Run("reconcile", "--yes").WantExit(0)
	s.SetGlobal(true)
	north.await(safe, "It is on. Run: cdcwatch rollout")
	s.Run("rollout", "--yes").WantExit(0)
	north.await(safe, "It is on. For what is still forced off, run: cdcwatch status")
	s.Save("course-v1:Acme+B+1", "inherit")
	north.await(safe, "It is on, and the rollout is complete.")
	s.Exec("UPDATE auth_user SET username = 'anna' WHERE username = 'ana'")
	north.await(safe, "Not yet: there are access gaps. Run: cdcwatch status")
	north.await("Access gaps", "limited_staff 0, no_legacy_equivalent 0, no_policy 0, org_wide_role 0, other 0, partial_flag 0, renamed_user 1, unmovable_role 0, unsupported_key 0")

	// A site that does not count, and one whose replicas are gone, show no zero and nothing of their neighbour's.
	south.await("Leaders", "1")
	for _, title := range []string{safe, "Share of roles", "Roles left to move", "Forced-off scopes", "Global flag", "Org by org", "Access gaps", "Misplaced roles", "People locked out", "Where, and why"} {
		south.await(title, "not counted")
	}
	standby.Stop()
	leader.Stop()
	for _, p := range b.Panels {
		if p.Type != "timeseries" {
			north.await(p.Title, p.FieldConfig.Defaults.NoValue)
		}
	}
}
