package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

var listOfChoice = map[string]string{"delete": "stale_deleted", "keep": "stale_kept"}

// records lists the history and the audit as "action system user role scope".
func records(s *harness.Site) (lines []string) {
	s.T.Helper()
	for _, row := range s.Rows("SELECT action_type, username, role, org, course_id FROM " + historyTable + " JOIN auth_user ON auth_user.id = user_id") {
		if row[4] == "" {
			row[4] = "course-v1:" + row[3] + "+*"
		}
		lines = append(lines, strings.Join([]string{row[0], "legacy", row[1], row[2], row[4]}, " "))
	}
	lines = append(lines, s.Lines("SELECT operation, 'authz', substr(subject, 6), substr(role, 6), substr(scope, 11) FROM "+auditTable)...)
	return slices.Sorted(slices.Values(lines))
}

// recordedUnder lists the roles that the runs' records have under one of cdcwatch's keys.
func recordedUnder(s *harness.Site, key string) (listed []string) {
	s.T.Helper()
	for _, run := range s.Runs() {
		listed = append(listed, listedUnder(key, run.Metadata, false)...)
	}
	return slices.Sorted(slices.Values(listed))
}

func TestAChoiceSettlesTheStaleRolesOfTheCommandsScopesAndNoOthers(t *testing.T) {
	onEachSide(t, func(t *testing.T, d side) {
		ofAcme := []member{ana, bo, dean}
		for _, c := range []struct {
			line    string
			turns   bool
			settled []member
		}{
			{"reconcile", false, []member{ana, bo, cy, dean}},
			{"reconcile " + courseA + " Other", false, []member{ana, cy}},
			{d.move + " --delete --org-id Acme", false, ofAcme},
			{"switch " + d.onto + " Acme", true, ofAcme},
			{d.rolloutOnto + " --except Other", true, ofAcme},
		} {
			for choice := range listOfChoice {
				t.Run(c.line+" --stale="+choice, func(t *testing.T) {
					t.Parallel()
					wantSettled(d.withStale(t, ana, bo, cy, dean), d, c.line, choice, c.turns, c.settled)
				})
			}
		}
	})
}

func wantSettled(s *harness.Site, d side, line, choice string, turns bool, settled []member) {
	s.T.Helper()
	var wantRoles []string
	wantRecords := records(s)
	for _, m := range []member{ana, bo, cy, dean} {
		switch {
		case !slices.Contains(settled, m), choice == "keep" && turns:
			wantRoles = append(wantRoles, m.in(d.stale))
		case choice == "keep":
			wantRoles = append(wantRoles, m.in(d.live))
			wantRecords = append(wantRecords, "deleted "+m.in(d.stale), "created "+m.in(d.live))
		default:
			wantRecords = append(wantRecords, "deleted "+m.in(d.stale))
		}
	}
	const policyVersion = "SELECT version FROM openedx_authz_policycachecontrol"
	version, rules := s.Text(policyVersion), s.Text("SELECT count(*) FROM casbin_rule")
	names, key := namedIn(d.stale, settled...), listOfChoice[choice]
	line += " --stale=" + choice

	wantNoWrite(s, func() { wantListed(s, runLine(s, line+" --dry-run --json").WantExit(0), key, names) })
	p := runLine(s, line+" --yes").WantExit(0)
	for _, name := range names {
		p.WantExit(0, choice+" "+name, strings.TrimPrefix(key, "stale_")+" "+name) // the plan, and the result
	}
	s.WantRoles(wantRoles...)
	if got := recordedUnder(s, key); !slices.Equal(got, names) {
		s.T.Errorf("the runs' records name %q, want %q", got, names)
	}
	if got := records(s); !slices.Equal(got, slices.Sorted(slices.Values(wantRecords))) {
		s.T.Errorf("the history and the audit are %q, want %q", got, wantRecords)
	}
	if s.Text("SELECT count(*) FROM casbin_rule") != rules && s.Text(policyVersion) == version {
		s.T.Error("the web workers were not told")
	}
	s.Want("SELECT count(*) FROM openedx_authz_extendedcasbinrule WHERE casbin_rule_id NOT IN (SELECT id FROM casbin_rule)", "0")
}

func TestAKeptRoleIsNotHeldAgainUntilItIsRevokedAgain(t *testing.T) {
	onEachSide(t, func(t *testing.T, d side) {
		for name, keep := range map[string]string{"where the flag points": "reconcile", "by turning the flag": "switch " + d.onto + " Acme"} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				s := d.withStale(t, ana, dean)
				runLine(s, keep+" --stale=keep --yes").WantExit(0)
				runLine(s, "runs show 1").WantExit(0, "kept "+ana.named(d.stale), "kept "+dean.named(d.stale))
				s.Run("verify", "--strict").WantExit(0)
				s.LetTimePass(month)
				for _, setting := range []string{d.setting, d.onto, d.setting} {
					s.Save("Acme", setting)
					s.Run("reconcile", "--yes").WantExit(0)
				}
				s.WantRoles(ana.in(d.live), dean.in(d.live))

				s.CopyForward("Acme")
				s.CopyBack("Acme")
				forBoth(func(m member) { m.revoke(s, d.live) })
				d.wantHeld(s, ana, dean)
			})
		}
	})
}

func TestAChoiceSparesACourseThatItsOrgsRunSpares(t *testing.T) {
	onEachSide(t, func(t *testing.T, d side) {
		s := d.withStale(t, ana, bo)
		s.Save(courseB, d.setting)
		runLine(s, "switch "+d.onto+" Acme --stale=delete --yes").WantExit(0, "Deleted 1 stale role")
		s.WantRoles(bo.in(d.stale))
	})
}

// Reports list 1,000 names at most, which no decision may go by.
func TestStaleRolesAreHeldAndSettledExactlyPastAThousand(t *testing.T) {
	onEachSide(t, func(t *testing.T, d side) {
		for choice, key := range listOfChoice {
			t.Run(choice, func(t *testing.T) {
				t.Parallel()
				s := d.copied(t)
				s.Exec("INSERT INTO auth_user (username, password) SELECT concat('user', i), '!' FROM generate_series(1, 1000) AS i")
				s.Exec("INSERT INTO student_courseaccessrole (user_id, role, org, course_id) SELECT id, 'staff', 'Acme', $1 FROM auth_user", courseA)
				s.Exec("INSERT INTO " + historyTable + ` (user_id, role, org, course_id, action_type, created, modified)
					SELECT user_id, role, org, course_id, 'created', now(), now() FROM student_courseaccessrole`)
				s.CopyForward("Acme")
				if d == staleRow {
					s.Exec("DELETE FROM openedx_authz_extendedcasbinrule")
					s.Exec("DELETE FROM casbin_rule WHERE ptype = 'g'")
				} else {
					s.Exec("DELETE FROM student_courseaccessrole")
				}
				last := staffOf(courseB, "zed")
				last.grant(s, "legacy")
				last.grant(s, "authz")

				turn := "switch " + d.onto + " Acme --stale=" + choice
				yes := asked(s, strings.Fields(turn)...)
				last.revoke(s, d.live)
				wantNoWrite(s, func() { yes().WantExit(1, choice+" 1000", siteHasChanged, "zed") })

				want := append(s.Roles(), bo.in(d.live))
				bo.grant(s, d.stale)
				runLine(s, "reconcile --yes").WantExit(1, "Moved 1 role", "1001 stale roles")
				s.SetGlobal(d == staleRow)
				runLine(s, "reconcile --yes").WantExit(1, "1001 stale roles")
				runLine(s, "switch "+d.onto+" Acme --yes").WantExit(1, "give 1001 revoked roles back")
				s.WantRoles(want...)

				runLine(s, turn+" --yes").WantExit(0, "1001 stale roles")
				left := map[string]int{"delete": 1, "keep": 1002}[choice]
				if got, want := fmt.Sprint(len(recordedUnder(s, key)), len(s.Roles())), fmt.Sprint(1001, left); got != want {
					t.Errorf("the names on record and the roles that are left number %s, want %s", got, want)
				}
				s.Run("verify", "--strict").WantExit(0)
			})
		}
	})
}

func TestAStaleRoleThatCannotMoveIsNotKeptAgainAndAgain(t *testing.T) {
	s := staleRow.copied(t)
	stuck := staffOf(courseA, "d,i")
	stuck.grant(s, "legacy")
	stuck.grant(s, "authz")
	stuck.revoke(s, "authz")
	runLine(s, "rollout --yes --stale=keep").WantExit(0, "1 stale role, which no run moves")
	if kept := recordedUnder(s, "stale_kept"); len(kept) > 0 {
		t.Errorf("the runs say that they kept %v", kept)
	}
}
