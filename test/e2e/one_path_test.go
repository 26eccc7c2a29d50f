package e2e

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"cdcwatch/test/harness"
)

// runLine runs a command whose arguments have no spaces.
func runLine(s *harness.Site, line string, more ...string) *harness.Process {
	s.T.Helper()
	return s.Run(append(strings.Fields(line), more...)...)
}

// runAll says yes to each command, which must succeed.
func runAll(s *harness.Site, lines ...string) {
	s.T.Helper()
	for _, line := range lines {
		runLine(s, line, "--yes").WantExit(0)
	}
}

// wantAlwaysRefused shows that a command is refused for the same reason, and writes nothing, however it is run.
func wantAlwaysRefused(s *harness.Site, line string, says ...string) {
	s.T.Helper()
	wantNoWrite(s, func() {
		for _, flag := range []string{"", "--dry-run", "--yes"} {
			runLine(s, line+" "+flag).WantExit(1, append(says, "Refused:")...)
		}
		var report struct{ Refused bool }
		if runLine(s, line, "--yes", "--json").WantExit(1).Decode(&report); !report.Refused {
			s.T.Errorf("the JSON of %s is not a refusal", line)
		}
	})
}

func TestNoCommandMakesACopy(t *testing.T) {
	t.Parallel()
	for command, c := range map[string]struct {
		given, want []string
		flag        bool
	}{
		"migrate":  {[]string{anaLegacy}, []string{anaAuthz}, true},
		"rollback": {[]string{anaAuthz}, []string{anaLegacy}, false},
	} {
		t.Run(command, func(t *testing.T) {
			s := empty(t).Setup()
			give(s, c.given...)
			s.SetGlobal(!c.flag)
			wantAlwaysRefused(s, command+" --all")
			s.SetGlobal(c.flag)
			for _, scopes := range []string{"--all", "--org-id Acme", "--course-id-list " + courseA} {
				wantAlwaysRefused(s, command+" "+scopes, "copy", "--delete")
				wantNoWrite(s, func() {
					runLine(s, command+" "+scopes, "--yes", "--accept-gaps", "--stale=keep").WantExit(1, "Refused:")
					runLine(s, command+" "+scopes, "--delete").WantExit(2, "no terminal", "--yes")
				})
			}
			runAll(s, command+" --all --delete")
			s.WantRoles(c.want...)
		})
	}
}

func TestAMoveAgainstTheFlagIsRefusedWithTheCommandThatDoesItSafely(t *testing.T) {
	t.Parallel()
	forcedOn := func(s *harness.Site) { runAll(s, "switch on Acme") }
	asItIs := func(*harness.Site) {}
	for name, c := range map[string]struct {
		prepare      func(*harness.Site)
		line, remedy string
		want         []string
	}{
		"an org that is forced on": {forcedOn, "rollback --org-id Acme", "cdcwatch switch off Acme", []string{anaLegacy, boLegacy}},
		"a course of that org":     {forcedOn, "rollback --course-id-list " + courseA, "cdcwatch switch off " + courseA, []string{anaLegacy, boAuthz}},
		"a site that is on":        {rollOutAndTidy, "rollback --all", "cdcwatch rollout --back", []string{anaLegacy, boLegacy}},
		"an org that is off":       {asItIs, "migrate --org-id Acme", "cdcwatch switch on Acme", []string{anaAuthz, boAuthz}},
		"a site that is off":       {asItIs, "migrate --all", "cdcwatch rollout", []string{anaAuthz, boAuthz}},
		"one course of two is off": {
			func(s *harness.Site) { s.Save(courseA, "on") },
			"migrate --course-id-list " + courseA + " " + courseB, "cdcwatch switch on " + courseB, []string{anaLegacy, boAuthz},
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := withAna(t).Setup("--grant-switch")
			give(s, boLegacy)
			c.prepare(s)
			wantAlwaysRefused(s, c.line+" --delete", c.remedy)
			wantNoWrite(s, func() { runLine(s, c.line, "--delete", "--yes", "--accept-gaps").WantExit(1, "Refused:") })
			paste(s, c.remedy).WantExit(0)
			s.WantRoles(c.want...)
		})
	}
}

func TestASwitchTakesAccessFromNobodyUnlessToldTo(t *testing.T) {
	t.Parallel()
	withDean := func(s *harness.Site) { give(s, deanLegacy) }
	noPolicy := func(s *harness.Site) { s.Exec("DELETE FROM casbin_rule WHERE ptype = 'p'") }
	withAuditor := func(s *harness.Site) {
		runAll(s, "switch on --all")
		s.GrantAuthz("aud", "course_auditor", courseA)
	}
	for name, c := range map[string]struct {
		prepare   func(*harness.Site)
		line, gap string
	}{
		"a course goes on without its org": {withDean, "switch on " + courseA, "org_wide_role dean"},
		"an org has no policy":             {noPolicy, "switch on Acme", "no_policy ana"},
		"the site has no policy":           {noPolicy, "switch on --all", "no_policy ana"},
		"an auditor's org goes off":        {withAuditor, "switch off Acme", "no_legacy_equivalent aud"},
		"an auditor's org inherits":        {withAuditor, "switch inherit Acme", "no_legacy_equivalent aud"},
		"an auditor's site goes off":       {withAuditor, "switch off --all", "no_legacy_equivalent aud"},
	} {
		t.Run(name, func(t *testing.T) {
			s := withAna(t).Setup("--grant-switch")
			c.prepare(s)
			who := strings.Fields(c.gap)[1]
			wantAlwaysRefused(s, c.line, "would lack access "+who, "--accept-gaps")
			wantGaps(s)
			runLine(s, c.line, "--yes", "--accept-gaps").WantExit(0, "lacks access "+who)
			wantGaps(s, c.gap+" "+courseA)
		})
	}
}

func TestASwitchForcesOffWhatAuthzCannotHoldBeforeTheOrgGoesOn(t *testing.T) {
	t.Parallel()
	const library, oldStyle = "library-v1:Acme+L", "Acme/Old/1"
	for _, line := range []string{"switch on Acme", "switch on --all", "switch inherit Acme"} {
		t.Run(line, func(t *testing.T) {
			s := withAna(t).Setup("--grant-switch")
			for _, key := range []string{ccxA, library, oldStyle} {
				s.Exec(harness.Engine.GrantLegacySQL(), "coach", "staff", "Acme", key)
			}
			want := []string{"Acme on", oldStyle + " off", ccxA + " off", library + " off"}
			if strings.Contains(line, "inherit") {
				s.Save("Acme", "off")
				s.SetGlobal(true)
				want = want[1:]
			}
			runLine(s, line, "--yes").WantExit(0, "Force off 3 keys", "Nobody loses access", "Moved 1 role")
			wantInForce(s, want...)
			s.WantMetadata("cdcwatch.access_gap_count", "0")
			wantGaps(s)
		})
	}
}

func TestAnAccountThatCannotReadTheJournalGetsTheTruePlanOrNone(t *testing.T) {
	s := withThree(t).Setup("--grant-switch")
	name := s.User + "_r"
	if harness.OnPostgres {
		s.Exec("CREATE ROLE " + name + " LOGIN PASSWORD '" + harness.Password + "'; GRANT SELECT ON ALL TABLES IN SCHEMA public TO " + name)
	} else {
		s.Exec("CREATE USER " + name + " IDENTIFIED BY '" + harness.Password + "'")
		t.Cleanup(func() { _, _ = s.Try("DROP USER " + name) })
		for _, table := range s.Tables() {
			if !strings.HasPrefix(table, "cdcwatch") {
				s.Exec("GRANT SELECT ON " + s.Database + "." + table + " TO " + name)
			}
		}
	}
	asReader := "--database-url=" + strings.Replace(s.URL, "//"+s.User+":", "//"+name+":", 1)
	lines := []string{"rollout --dry-run", "switch on --all --dry-run"}
	for _, line := range lines {
		runLine(s, line, asReader).WantExit(0, "move 3 roles")
	}

	runAll(s, "switch on --all", "switch off --all")
	for _, line := range lines {
		runLine(s, line).WantExit(0, "move 3 roles")
		if plan := runLine(s, line, asReader).WantExit(1, "may not read cdcwatch's journal").Stdout.String(); plan != "" {
			t.Errorf("%s shows:\n%s", line, plan)
		}
	}
	runLine(s, "switch on Acme --dry-run", asReader).WantExit(0, "move 2 roles")
}

func TestAdviceKeepsTheScope(t *testing.T) {
	t.Parallel()
	advice := regexp.MustCompile(`(?m)cdcwatch reconcile.*$`)
	for line, want := range map[string][]string{
		"verify " + courseA:     {anaAuthz, boLegacy, cyLegacy},
		"verify Acme":           {anaAuthz, boAuthz, cyLegacy},
		"migrate --org-id Acme": {anaAuthz, boAuthz, cyLegacy},
		"migrate --course-id-list " + courseA + " " + courseX: {anaAuthz, boLegacy, cyAuthz},
	} {
		t.Run(line, func(t *testing.T) {
			s := withThree(t)
			s.SetGlobal(true)
			for _, command := range advice.FindAllString(runLine(s, line).WantExit(1).Output(), -1) {
				paste(s, command).WantExit(0)
			}
			s.WantRoles(want...)
		})
	}
	t.Run("a stale role", func(t *testing.T) {
		s := withThree(t).Setup("--grant-switch")
		runAll(s, "rollout")
		for org, role := range map[string][2]string{"Acme": {"ana", courseA}, "Other": {"cy", courseX}} {
			s.CopyBack(org)
			s.RevokeAuthz(role[0], "course_staff", role[1])
		}
		s.Run("status", courseA).WantExit(0, "cdcwatch verify "+courseA)
		paste(s, advice.FindString(s.Run("verify", courseA).WantExit(1).Output())).WantExit(0)
		s.WantRoles(boLegacy, boAuthz, cyLegacy)
	})
}

func TestAPlanThatTurnsAFlagOnAndMovesNoRoleSaysWhatOpenEdXWillDo(t *testing.T) {
	s := empty(t).Setup("--grant-switch")
	give(s, anaAuthz)
	for _, line := range []string{"rollout", "switch on --all", "switch on Acme", "switch on " + courseA} {
		for _, flag := range []string{"--full=false", "--full"} {
			runLine(s, line, "--dry-run", flag).WantExit(0, "no role to move", "open its gradebook", "while the flag was off count in full (1 role)", "ana in "+courseA)
		}
		var report struct {
			Upstream struct {
				Dormant struct{ Count int } `json:"dormant_grants"`
			}
		}
		if runLine(s, line, "--dry-run", "--json").WantExit(0).Decode(&report); report.Upstream.Dormant.Count != 1 {
			t.Errorf("%s reports %+v", line, report)
		}
	}
}

// eachCommand has the six commands, each with the override that leaves it ana's role to move.
var eachCommand = []struct{ line, given, setting string }{
	{"rollout", anaLegacy, "inherit"},
	{"switch on Acme", anaLegacy, "inherit"},
	{"reconcile", anaLegacy, "on"},
	{"migrate --org-id Acme --delete", anaLegacy, "on"},
	{"rollback --org-id Acme --delete", anaAuthz, "off"},
	{"replay --since 1h", anaLegacy, "on"},
}

// observed is a site with one role, and an override of Acme that a daemon saw and did not act on.
func observed(t *testing.T, role, setting string) *harness.Site {
	t.Helper()
	s := harness.New(t).Setup("--grant-switch")
	give(s, role)
	observer := s.StartDaemon().AwaitReady()
	saveAndSettle(s, "Acme", setting)
	observer.Stop()
	return s
}

func TestEveryCommandGivesTheSameJSON(t *testing.T) {
	t.Parallel()
	always := strings.Fields(`access_gap_count authz_roles back dry_run findings gained_access global_flag legacy_roles moving new_access_gap_causes new_access_gap_count
		new_access_gaps next refused roles_stayed roles_to_legacy roles_to_move roles_to_stay runs saved_overrides steps upstream`)
	for _, c := range eachCommand {
		t.Run(c.line, func(t *testing.T) {
			t.Parallel()
			s := observed(t, c.given, c.setting)
			want := slices.Clone(always)
			if strings.HasPrefix(c.line, "replay") {
				want = append(want, "inserts")
			}
			for _, flag := range []string{"--dry-run", "--yes"} {
				if flag == "--yes" {
					want = append(want, "after")
				}
				var document map[string]any
				runLine(s, c.line, flag, "--json").WantExit(0).Decode(&document)
				delete(document, "repeat_revocations") // only after a slow last step
				if diff := cmp.Diff(slices.Sorted(slices.Values(want)), slices.Sorted(maps.Keys(document))); diff != "" {
					t.Errorf("the keys with %s (-want +got):\n%s", flag, diff)
				}
			}
		})
	}
}

func TestEveryCommandSignsItsRuns(t *testing.T) {
	t.Parallel()
	for _, c := range eachCommand {
		t.Run(c.line, func(t *testing.T) {
			t.Parallel()
			s := observed(t, c.given, c.setting)
			s.Exec("INSERT INTO auth_user (username, password) VALUES ('olga', '!')")
			wantNoWrite(s, func() { runLine(s, c.line, "--yes", "--as", "nobody").WantExit(1, `no user is named "nobody"`) })
			const note = "it's wave 1 ü"
			runLine(s, c.line, "--yes", "--as", "olga", "--note", note).WantExit(0, "Moved 1 role")
			s.WantMetadata("cdcwatch.as cdcwatch.note", "olga "+note)
			s.Run("runs", "show", s.Runs()[0].ID).WantExit(0, "As olga", "Note "+note)
			if c.setting == "inherit" {
				s.Want("SELECT username, note FROM "+orgOverrides+" JOIN auth_user ON auth_user.id = changed_by_id", "olga "+note)
			}
		})
	}
}
