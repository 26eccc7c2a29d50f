package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"cdcwatch/test/harness"
)

const month = 30 * 24 * time.Hour

// command is a line that must succeed.
func command(line string) func(*harness.Site) {
	return func(s *harness.Site) {
		s.T.Helper()
		s.Run(strings.Fields(line)...).WantExit(0)
	}
}

// listedUnder returns the roles that a JSON document has under a key, at any depth.
func listedUnder(key string, document any, isUnder bool) (listed []string) {
	switch value := document.(type) {
	case map[string]any:
		if _, isRole := value["subject"]; isRole && isUnder {
			return []string{fmt.Sprint(value["subject"], " ", value["role"], " ", value["scope"])}
		}
		for name, member := range value {
			listed = append(listed, listedUnder(key, member, isUnder || name == key)...)
		}
	case []any:
		for _, member := range value {
			listed = append(listed, listedUnder(key, member, isUnder)...)
		}
	}
	return listed
}

// wantNamed checks that a command's JSON lists just these roles under a key.
func wantNamed(s *harness.Site, line, key string, want ...string) {
	s.T.Helper()
	var document any
	s.Run(strings.Fields(line + " --json")...).Decode(&document)
	if got := listedUnder(key, document, false); !slices.Equal(got, want) {
		s.T.Errorf("%s lists %q under %s, want %q", line, got, key, want)
	}
}

// withMissedRevocation is a site between the halves of ana's and bo's move, on which a request has revoked ana's legacy row.
func withMissedRevocation(t *testing.T) *harness.Site {
	t.Helper()
	s := switchable(t)
	s.Grant("bo", "staff", courseB)
	cutOver(s, "switch on Acme")
	ana.revoke(s, "legacy")
	return s
}

const anasRule = "ana course_staff " + courseA

func TestEveryPreviewShowsADeletionApartFromTheMoves(t *testing.T) {
	t.Parallel()
	const (
		onlyDeletes     = "The plan: delete 1 role for good."
		movesAndDeletes = "The plan: move 1 role back to the legacy table, and delete 1 role for good"
	)
	s := withMissedRevocation(t)
	for line, moves := range map[string]string{
		"rollout --dry-run":                onlyDeletes,
		"rollout --back --dry-run":         movesAndDeletes,
		"rollout --back --dry-run --full":  "switch Acme inherit 1 legacy",
		"switch on Acme --dry-run":         onlyDeletes,
		"switch off Acme --dry-run":        movesAndDeletes,
		"switch off Acme --dry-run --full": movesAndDeletes,
		"reconcile --dry-run":              onlyDeletes,
		"migrate --all --delete --dry-run": onlyDeletes,
		"replay --since 1h --dry-run":      onlyDeletes,
		"status":                           "Delete the 1 role revoked during their move.",
		"status " + courseA:                "1 person still has access by a role that was revoked",
	} {
		if output := s.Run(strings.Fields(line)...).WantExit(0, moves, "1 role to delete", "revoke "+anasRule).Output(); strings.Contains(output, "Nobody loses") {
			t.Errorf("%s says that nobody loses access", line)
		}
		wantNamed(s, line, "revoked", anasRule)
	}
	s.Run("doctor").WantExit(0, "1 role to delete")
	for _, line := range []string{"rollout --back", "switch off Acme", "reconcile", "replay --since 1h"} {
		s.Run(strings.Fields(line)...).WantExit(2, "revoke "+anasRule, "delete 1 role for good")
	}
	var plan struct {
		Moves int `json:"roles_to_move"`
	}
	s.Run("rollout", "--back", "--dry-run", "--json").Decode(&plan)
	if plan.Moves != 1 {
		t.Errorf("the plan counts %d moves", plan.Moves)
	}
	s.Save("Acme", "off")
	s.Run("rollback", "--org-id", "Acme", "--delete", "--dry-run").WantExit(0, movesAndDeletes, "revoke "+anasRule)
}

func TestBetweenTheHalvesAPairIsAMoveUnderWay(t *testing.T) {
	inEachDirection(t, func(t *testing.T, w way) {
		s := w.site(t, ana, dean)
		cutOver(s, "switch "+w.setting+" Acme")
		s.WantRoles(ana.in(w.from), ana.in(w.to), dean.in(w.from), dean.in(w.to))
		wantNoWrite(s, func() {
			for _, line := range []string{"verify --strict", "verify --strict Acme", "verify --strict " + courseA} {
				runLine(s, line).WantExit(0, "Every role is where the flag says")
			}
			runLine(s, "reconcile --dry-run").WantExit(0, "Nothing to move")
			runLine(s, "wait Acme --timeout=100ms").WantExit(1, "yet to be cleared up")
		})
		var status struct {
			ClearUps int `json:"clear_ups_pending"`
			Rollout  map[string]any
		}
		runLine(s, "status --json").Decode(&status)
		if r := status.Rollout; status.ClearUps != 1 || r[w.to+"_roles"] != 2.0 || r[w.from+"_roles"] != 0.0 || r["drifted_roles"] != 0.0 {
			t.Errorf("the status is %+v", status)
		}

		waiting := s.Start("wait", "Acme")
		s.StartDaemon().AwaitReady()
		makeDue(s)
		waiting.WantExit(0, "Settled")
		s.WantRoles(ana.in(w.to), dean.in(w.to))
	})
}

func TestEveryResultNamesWhatItDeleted(t *testing.T) {
	t.Parallel()
	for _, line := range []string{"rollout --back --yes", "switch off Acme --yes", "reconcile --yes", "replay --since 1h --yes"} {
		t.Run(line, func(t *testing.T) {
			t.Parallel()
			withMissedRevocation(t).Run(strings.Fields(line)...).WantExit(0, "Deleted 1 role, revoked in the other system during the move: revoked "+anasRule)

			s := withMissedRevocation(t)
			var result struct{ Runs any }
			s.Run(strings.Fields(line + " --json")...).WantExit(0).Decode(&result)
			if got := listedUnder("revoked", result.Runs, false); !slices.Equal(got, []string{anasRule}) {
				t.Errorf("the result lists %q", got)
			}
			for _, later := range []string{"runs", "runs show 2", "status"} {
				wantNamed(s, later, "revoked", anasRule)
			}
			s.Run("runs").WantExit(0, "STAYED DELETED")
		})
	}
}
