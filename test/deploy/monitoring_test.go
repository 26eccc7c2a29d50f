package deploy

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

func TestEveryAlertIsTestedExportedAndInTheRunbook(t *testing.T) {
	t.Parallel()
	tool(t, "promtool", "test", "rules", "deploy/prometheus/alerts_test.yaml")
	rules, cases, runbook := shipped(t, "deploy/prometheus/alerts.yaml"), shipped(t, "deploy/prometheus/alerts_test.yaml"), shipped(t, "docs/runbook.md")
	for _, alert := range strings.Split(rules, "- alert: ")[1:] {
		name, _, _ := strings.Cut(alert, "\n")
		anchor := regexp.MustCompile(`runbook: docs/runbook.md#(\S+)`).FindStringSubmatch(alert)[1]
		if !strings.Contains(cases, name) || !strings.Contains(strings.ToLower(runbook), "\n## "+strings.ReplaceAll(anchor, "-", " ")+"\n") {
			t.Errorf("%s lacks a test or its runbook entry", name)
		}
	}
	_, metrics := newSite(t).Daemon().Get("/metrics")
	for _, metric := range regexp.MustCompile(`cdcwatch_\w+`).FindAllString(rules, -1) {
		if !strings.Contains(metrics, "# TYPE "+metric+" ") {
			t.Errorf("the daemon does not export %s", metric)
		}
	}
	lint := exec.CommandContext(t.Context(), "promtool", "check", "metrics")
	lint.Stdin = strings.NewReader(metrics)
	harness.Spawn(t, lint).WantExit(0)
}

func TestEveryPanelGetsDataFromARealPrometheus(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	daemon := s.Daemon()
	address := harness.Loopback(harness.FreePort(t))
	config := write(t, "prometheus.yaml", fmt.Sprintf("scrape_configs: [{job_name: cdcwatch, scrape_interval: 200ms, static_configs: [{targets: ['%s']}]}]", daemon.Address()))
	harness.Spawn(t, exec.CommandContext(t.Context(), "prometheus", "--config.file="+config, "--storage.tsdb.path="+t.TempDir(), "--web.listen-address="+address))
	awaitData := func(query string) {
		t.Helper()
		harness.Eventually(t, "a result for "+query, func() bool {
			response, err := http.PostForm("http://"+address+"/api/v1/query", url.Values{"query": {query}}) //nolint:noctx // bounded by Eventually
			if err != nil {
				return false
			}
			defer response.Body.Close()
			type sample struct{ Value [2]any }
			var body struct{ Data struct{ Result []sample } }
			return json.NewDecoder(response.Body).Decode(&body) == nil && slices.ContainsFunc(body.Data.Result, func(s sample) bool { return s.Value[1] != "NaN" })
		})
	}
	awaitData(`cdcwatch_build_info{job="cdcwatch"}`)
	s.Save(course, "on")

	var dashboard struct {
		Panels []struct {
			Type, Title string
			Targets     []struct{ Expr string }
		}
	}
	harness.Must(t, json.Unmarshal([]byte(shipped(t, "deploy/grafana/dashboard.json")), &dashboard))
	var rows []string
	for _, panel := range dashboard.Panels {
		if panel.Type == "row" {
			rows = append(rows, panel.Title)
		} else if len(panel.Targets) == 0 {
			t.Errorf("%q has no query", panel.Title)
		}
		for _, target := range panel.Targets {
			awaitData(strings.NewReplacer("$job", "cdcwatch", "$__rate_interval", "5m").Replace(target.Expr))
		}
	}
	if want := []string{"Is anyone locked out?", "Is it keeping up?", "What has it done?"}; !slices.Equal(rows, want) {
		t.Errorf("the rows are %q", rows)
	}
}
