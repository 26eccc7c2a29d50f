package deploy

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

// ofTheStream matches the metrics that a polling daemon leaves out.
var ofTheStream = regexp.MustCompile(`_(stream|slot|publication|wal|lag|caught_up)_`)

func TestEveryAlertIsTestedExportedAndInTheRunbook(t *testing.T) {
	t.Parallel()
	tool(t, "promtool", "test", "rules", "deploy/prometheus/alerts_test.yaml")
	rules, cases := shipped(t, "deploy/prometheus/alerts.yaml"), shipped(t, "deploy/prometheus/alerts_test.yaml")
	for _, alert := range strings.Split(rules, "- alert: ")[1:] {
		name, _, _ := strings.Cut(alert, "\n")
		link := regexp.MustCompile(`runbook: (docs/\w+\.md)#(\S+)`).FindStringSubmatch(alert)
		runbook, anchor := shipped(t, link[1]), link[2]
		if !strings.Contains(cases, name) || !strings.Contains(strings.ToLower(runbook), "\n## "+strings.ReplaceAll(anchor, "-", " ")+"\n") {
			t.Errorf("%s lacks a test or its runbook entry", name)
		}
	}
	s := newSite(t)
	s.SetGlobal(true) // only a lock-out has a series
	daemon := s.Daemon()
	daemon.AwaitMetric("cdcwatch_locked_out_people", 1)
	_, metrics := daemon.Get("/metrics")
	for _, metric := range regexp.MustCompile(`cdcwatch_\w+`).FindAllString(rules, -1) {
		if want := harness.Streaming || !ofTheStream.MatchString(metric); strings.Contains(metrics, "# TYPE "+metric+" ") != want {
			t.Errorf("%s is exported: %t, want %t", metric, !want, want)
		}
	}
	lint := exec.CommandContext(t.Context(), "promtool", "check", "metrics")
	lint.Stdin = strings.NewReader(metrics)
	harness.Spawn(t, lint).WantExit(0)
}
