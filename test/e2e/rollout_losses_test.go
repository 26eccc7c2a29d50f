package e2e

import (
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

// wantRefused expects the plan and the command to name the same loss, and to write nothing.
func wantRefused(s *harness.Site, loss string, command ...string) {
	s.T.Helper()
	wantNoWrite(s, func() {
		for _, flag := range []string{"--dry-run", "--yes"} {
			s.Run(append(command, flag)...).WantExit(1, "Refused", loss)
		}
	})
}

func TestOrgWideStaffAreNotShutOutOfACourseWithNoTeam(t *testing.T) {
	s := empty(t).Setup("--grant-switch")
	give(s, deanLegacy)
	s.Exec("INSERT INTO course_overviews_courseoverview (id, org) VALUES ($1, 'Acme')", courseA)
	s.Run("rollout", "--yes").WantExit(0)
	wantRefused(s, "would lack access dean instructor "+courseA, "rollout", "--back", "--except", courseA)
}

func TestTheWayBackLocksNobodyOutUnderAPartialFlag(t *testing.T) {
	s := campus(t)
	s.SetGlobal(false)
	s.Exec("UPDATE waffle_flag SET everyone = NULL, authenticated = true")
	s.Run("rollout", "--yes").WantExit(0, "access that they may lack now")
	wantRefused(s, "Set Everyone to Yes or No", "rollout", "--back")
	wantRefused(s, "may lack access dean", "rollout", "--back")
	s.SetGlobal(false)
	s.Run("rollout", "--back", "--yes").WantExit(0, "Nobody loses access", "The way back is complete.")
	s.WantRoles(anaLegacy, boLegacy, cyLegacy, deanLegacy, coachOfCCX)
}

func TestTheWayBackIsRefusedForARoleThatALookalikeRowKeepsOut_mysql(t *testing.T) {
	s := withAna(t).Setup("--grant-switch")
	s.Run("rollout", "--yes").WantExit(0)
	s.Exec(harness.Engine.GrantLegacySQL(), "ana", "staff", "acme", courseA)
	wantRefused(s, "ana course_staff "+courseA, "rollout", "--back")
}

func TestARoleThatCannotGoBackIsNamedThoughItsOrgGoesForwardAfterwards_mysql(t *testing.T) {
	s := withAna(t).Setup("--grant-switch")
	s.Run("rollout", "--yes").WantExit(0)
	s.Exec(harness.Engine.GrantLegacySQL(), "ana", "staff", "acme", courseA)
	give(s, deanLegacy)
	wantRefused(s, "ana course_staff "+courseA, "rollout", "--except", courseA)
}

func TestTheSpellingThatCannotGoBackIsTheOneNamed_mysql(t *testing.T) {
	const lookalike = "course-v1:Acme+a+1"
	s := withAna(t).Setup("--grant-switch")
	s.Run("switch", "on", courseA, "--yes").WantExit(0)
	s.Run("rollout", "--yes").WantExit(0)
	// This row goes forward first, which frees its key for the other spelling.
	s.Exec(harness.Engine.GrantLegacySQL(), "ana", "staff", "Acme", lookalike)
	wantRefused(s, "ana course_staff "+lookalike, "rollout", "--back")
	s.Run("rollout", "--back", "--accept-gaps", "--yes").WantExit(0)
	s.WantRoles(anaLegacy, "authz ana course_staff "+lookalike)
}

func TestThePlanAndTheResultSayAlikeWhatStays(t *testing.T) {
	s := campus(t)
	s.Grant("fay", "finance_admin", courseA)
	s.Grant("fay", "finance_admin", courseX)
	const which = " (2 finance_admin): openedx-authz has no equivalent of this role. It keeps working from the legacy table."
	s.Run("rollout", "--dry-run").WantExit(0, "move 4 roles", "2 roles will stay"+which)
	s.Run("rollout").WantExit(2, "this would move 4 roles and save 3 overrides")
	s.Run("rollout", "--yes").WantExit(0, "Moved 4 roles", "2 roles stayed"+which, "Saved 3 overrides")
}

func TestAScopeWhoseHoldFailedIsNotCalledHeldBack(t *testing.T) {
	s := campus(t)
	s.Run("switch", "on", "Other", "--yes").WantExit(0)
	s.Inject(harness.Raise, courseX)
	_, result, _ := strings.Cut(s.Run("rollout", "--except", "Other", "--yes").WantExit(1, "Left: 1 step: Other").Stdout.String(), "Verified")
	if result == "" || strings.Contains(result, "Held back") {
		t.Errorf("Other is still on, and the result is: %s", result)
	}
	wantInForce(s, "Acme on", "Other on", ccxA+" off")
}

func TestARoleThatMovesWithItsCourseIsNotSaidToStayWithItsOrg(t *testing.T) {
	s := campus(t)
	s.Grant("fay", "finance_admin", courseA)
	s.Run("switch", "off", courseA, ccxA, "--yes").WantExit(0)
	if output := s.Run("switch", "on", "Acme", courseA, "--yes").WantExit(0, "Moved 3 roles", "1 role stayed (1 finance_admin)").Output(); strings.Count(output, "stayed") != 1 {
		t.Errorf("it says:\n%s", output)
	}
}

func TestAPlanNamesTheRunThatBlocksIt(t *testing.T) {
	s := switchable(t)
	s.Save(courseA, "on")
	remedy := "cdcwatch runs abandon " + s.DjangoRun(courseA)
	for _, line := range []string{"switch off " + courseA, "migrate --delete --course-id-list " + courseA, "reconcile", "reconcile Acme"} {
		s.Run(append(strings.Fields(line), "--dry-run")...).WantExit(0, remedy)
		s.Run(append(strings.Fields(line), "--yes")...).WantExit(1, remedy, "Moved 0 roles", "Left: 1 step")
	}
	s.WantRoles(anaLegacy)
	s.WantRuns("forward " + courseA + " running")
	if output := s.Run("switch", "on", "Acme", "--dry-run").WantExit(0).Output(); strings.Contains(output, remedy) {
		t.Errorf("the org is not blocked, and its plan says:\n%s", output)
	}
}
