package e2e

import (
	"strings"
	"testing"

	"cdcwatch/internal/sandbox"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/store/engines"
	"cdcwatch/test/harness"
)

// collated is a site whose tables have one collation, but for those that are given another.
func collated(t *testing.T, collation string, others map[string]string) *harness.Site {
	t.Helper()
	t.Parallel()
	clause := func(collation string) string {
		charset, _, _ := strings.Cut(collation, "_")
		return " CHARACTER SET " + charset + " COLLATE " + collation
	}
	s := harness.Empty(t)
	s.Exec("ALTER DATABASE " + s.Database + clause(collation) + "; USE " + s.Database + ";" + harness.Engine.SchemaSQL())
	for table, collation := range others {
		s.Exec("ALTER TABLE " + table + " CONVERT TO" + clause(collation))
	}
	return s
}

var mixedCollations = map[string]string{
	"auth_user": "utf8_general_ci", "student_courseaccessrole": "utf8_unicode_ci", "casbin_rule": "utf8mb4_general_ci",
	"openedx_authz_extendedcasbinrule": "utf8mb4_unicode_520_ci", "openedx_authz_scope": "utf8mb4_bin", orgOverrides: "utf8_general_ci", runTable: "utf8mb4_general_ci",
}

func TestEveryCommandWorksWithOtherCollations_mysql(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		collation string
		others    map[string]string
	}{
		"utf8mb3":            {"utf8_general_ci", nil},
		"the newest default": {map[sandbox.Engine]string{sandbox.MySQL: "utf8mb4_0900_ai_ci", sandbox.MariaDB: "utf8mb4_uca1400_ai_ci"}[harness.Engine], nil},
		"mixed":              {"utf8mb4_unicode_ci", mixedCollations},
		"binary roles":       {"utf8mb4_unicode_ci", map[string]string{"student_courseaccessrole": "utf8mb4_bin", "casbin_rule": "utf8mb4_bin"}},
	} {
		t.Run(name, func(t *testing.T) {
			s := collated(t, c.collation, c.others)
			const course = "course-v1:École+数学+1"
			legacy := lines{"legacy zoë staff " + course, "legacy di staff course-v1:École+B+1"}
			authz := lines{"authz zoë course_staff " + course, "authz di course_staff course-v1:École+B+1"}
			give(s, legacy...)
			s.Setup("--grant-switch").Daemon()
			saveAndSettle(s, "ÉCOLE", "on")
			s.WantRoles(authz...)
			saveAndSettle(s, "course-v1:école+数学+1", "off")
			s.WantRoles(legacy[0], authz[1])
			for _, command := range []lines{{"verify"}, {"status"}, {"status", course}, {"wait", "École"}, {"doctor"}, {"runs", "--scope", "École"}, {"reconcile"}} {
				s.Run(command...).WantExit(0)
			}
			s.Run("switch", "off", "École", "--yes").WantExit(0)
			s.WantRoles(legacy...)
		})
	}
}

func TestOverridesInABinaryCollationTellSpellingsApart_mysql(t *testing.T) {
	s := collated(t, "utf8mb4_unicode_ci", map[string]string{orgOverrides: "utf8mb4_bin", courseOverrides: "utf8mb4_bin"})
	const upperLegacy, upperAuthz = "legacy bo staff course-v1:EDX+B+1", "authz bo course_staff course-v1:EDX+B+1"
	give(s, edxLegacy, upperLegacy)
	s.Setup().Daemon()
	saveAs(s, "AUTHZ.enable_course_authoring", "edX")
	saveAndSettle(s, "EDX", "on")
	s.WantRoles(edxLegacy, upperAuthz)
	s.Run("verify").WantExit(0)
	saveAndSettle(s, "edX", "on")
	saveAndSettle(s, "EDX", "off")
	s.WantRoles(edxAuthz, upperLegacy)
}

func TestATrailingSpaceCountsWhereTheCollationDoesNotPad_mysql(t *testing.T) {
	collation := "utf8mb4_0900_ai_ci"
	if harness.Engine == sandbox.MariaDB {
		collation = "utf8mb4_unicode_nopad_ci"
	}
	s := collated(t, collation, nil)
	give(s, edxLegacy)
	s.Setup().Daemon()
	saveAs(s, "authz.enable_course_authoring ", "edX")
	saveAndSettle(s, "edX ", "on")
	s.WantRoles(edxLegacy)
	s.Run("verify").WantExit(0)
	saveAndSettle(s, "EDX", "on")
	s.WantRoles(edxAuthz)
}

func TestACharacterThatAColumnCannotHoldLosesNoRole_mysql(t *testing.T) {
	s := collated(t, "utf8mb4_unicode_ci", map[string]string{"casbin_rule": "utf8_general_ci", orgOverrides: "utf8_general_ci"})
	const wide = "legacy 𠮷田 staff " + courseA
	give(s, wide, boLegacy)
	s.Setup().Daemon("--retry-delay=1h")
	s.Save(courseA, "on")
	s.Save("course-v1:𠮷+A+1", "on")
	saveAndSettle(s, courseB, "on")
	s.WantRoles(wide, boAuthz)
	s.Run("wait", courseA, "--timeout=0s").WantExit(1)
	s.Run("status").WantExit(0)
}

// The load of a dump drops each table for a moment. Taking it to compare exactly would leave a save in other letters with no roles.
func TestALookAtAMissingTableLeavesNoWrongCollation_mysql(t *testing.T) {
	t.Parallel()
	s := harness.New(t)
	open := func() store.Store {
		db, err := engines.Open(t.Context(), store.Config{
			URL: func() (string, error) { return s.AdminURL(), nil }, SiteSchema: store.DefaultSchema, Slot: store.DefaultSlot, MaxConns: 1,
		})
		harness.Must(t, err)
		t.Cleanup(db.Close)
		return db
	}
	ignoresCase := func(db store.Store) bool {
		return db.Collations().Covers(scope.OfCourse("course-v1:ACME+A+1"), scope.OfCourse(courseA))
	}

	running := open()
	s.Exec("RENAME TABLE " + courseOverrides + " TO set_aside")
	_, err := running.Probe(t.Context())
	harness.Must(t, err)
	if !ignoresCase(running) {
		t.Error("a probe forgot the collation")
	}

	startedMeanwhile := open()
	s.Exec("RENAME TABLE set_aside TO " + courseOverrides)
	harness.Must(t, store.Do(t.Context(), startedMeanwhile, store.Short, store.ReadServer(new(store.Server))))
	if !ignoresCase(startedMeanwhile) {
		t.Error("the table is back, and its collation is still unknown")
	}
}
