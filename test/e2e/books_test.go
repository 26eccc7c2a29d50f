package e2e

import (
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

func TestASequenceThatIsBehindFailsTheRunAndIsNamed_postgres(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	s.Grant("bo", "staff", courseB)
	s.Run("switch", "on", courseB, "--yes").WantExit(0)
	const sequence = "student_courseaccessrole_id_seq"
	s.Exec("ALTER SEQUENCE " + sequence + " RESTART")
	s.Run("doctor").WantExit(1, sequence, "setval")
	s.Run("switch", "off", courseB, "--yes").WantExit(1, sequence, "setval")
	s.WantRoles("legacy ana staff "+courseA, "authz bo course_staff "+courseB)
	s.WantRuns("forward "+courseB+" completed 1", "rollback "+courseB+" failed")
}

func TestAPartitionedTableLosesNoOtherOrgsRole_postgres(t *testing.T) {
	t.Parallel()
	s := harness.New(t)
	s.Exec(`DROP TABLE student_courseaccessrole;
		CREATE TABLE student_courseaccessrole (id serial, user_id integer, org varchar(64), course_id varchar(255), role varchar(64), PRIMARY KEY (id, org)) PARTITION BY LIST (org);
		CREATE TABLE acme_roles PARTITION OF student_courseaccessrole FOR VALUES IN ('Acme');
		CREATE TABLE other_roles PARTITION OF student_courseaccessrole DEFAULT`)
	s.Setup("--grant-switch")
	const birch = "course-v1:Birch+P+1"
	s.Grant("ana", "staff", courseA)
	s.Grant("fay", "staff", birch)
	s.Exec("UPDATE student_courseaccessrole SET id = 7") // the same place and id in each partition
	s.Run("switch", "on", courseA, "--yes").WantExit(0)
	s.WantRoles("authz ana course_staff "+courseA, "legacy fay staff "+birch)
	s.Run("switch", "off", courseA, "--yes").WantExit(0)
	s.WantRoles("legacy ana staff "+courseA, "legacy fay staff "+birch)
}

func TestHiddenRowsAreAnError_postgres(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	daemon := s.Daemon("--max-attempts=1")
	s.Exec("ALTER TABLE student_courseaccessrole ENABLE ROW LEVEL SECURITY")
	s.Save(courseA, "on")
	s.Settle()
	s.WantRuns("forward " + courseA + " failed")
	for _, args := range [][]string{{"doctor"}, {"verify"}, {"wait", courseA}, {"runs", "show", "1"}} {
		s.Run(args...).WantExit(map[bool]int{false: 1}[args[0] == "runs"], "BYPASSRLS")
	}
	awaitBlocked(t, daemon, "privilege", "privilege")
}

func TestATriggerThatMeddlesFailsTheRun(t *testing.T) {
	t.Parallel()
	const otherRole = "DELETE FROM student_courseaccessrole WHERE course_id = '" + courseB + "'"
	type meddling struct{ setting, when, postgres, mysql string }
	for name, c := range map[string]meddling{
		"rewrites a rule":                 {"on", "BEFORE INSERT ON casbin_rule", "NEW.v0 = 'user^bo'; RETURN NEW", "SET NEW.v0 = 'user^bo'"},
		"rewrites a row":                  {"off", "BEFORE INSERT ON student_courseaccessrole", "NEW.role = 'instructor'; RETURN NEW", "SET NEW.role = 'instructor'"},
		"deletes another role":            {"on", "AFTER INSERT ON casbin_rule", otherRole + "; RETURN NULL", otherRole},
		"deletes the new row":             {"off", "AFTER DELETE ON casbin_rule", "DELETE FROM student_courseaccessrole; RETURN NULL", "DELETE FROM student_courseaccessrole"},
		"edits the new row":               {"off", "AFTER DELETE ON casbin_rule", "UPDATE student_courseaccessrole SET role = 'instructor'; RETURN NULL", "UPDATE student_courseaccessrole SET role = 'instructor'"},
		"rewrites a rule's kind":          {"on", "BEFORE INSERT ON casbin_rule", "NEW.ptype = 'g2'; RETURN NEW", "SET NEW.ptype = 'g2'"},
		"narrows a rule":                  {"on", "BEFORE INSERT ON casbin_rule", "NEW.v3 = 'x'; RETURN NEW", "SET NEW.v3 = 'x'"},
		"deletes a role for a subject":    {"on", "AFTER INSERT ON openedx_authz_usersubject", otherRole + "; RETURN NULL", otherRole},
		"deletes a role for a scope":      {"on", "AFTER INSERT ON openedx_authz_coursescope", otherRole + "; RETURN NULL", otherRole},
		"deletes a role for the override": {"on", "AFTER INSERT ON " + courseRows, otherRole + "; RETURN NULL", otherRole},
		"swallows the policy version":     {"on", "BEFORE INSERT ON openedx_authz_policycachecontrol", "RETURN NULL", ""},
		"swallows a rule":                 {"on", "BEFORE INSERT ON casbin_rule", "RETURN NULL", ""},
		"swallows a row":                  {"off", "BEFORE INSERT ON student_courseaccessrole", "RETURN NULL", ""},
		"swallows an extension":           {"on", "BEFORE INSERT ON openedx_authz_extendedcasbinrule", "RETURN NULL", ""},
		"swallows a deletion":             {"on", "BEFORE DELETE ON student_courseaccessrole", "RETURN NULL", ""},
		"swallows a rule's deletion":      {"off", "BEFORE DELETE ON casbin_rule", "RETURN NULL", ""},
		"swallows the override":           {"on", "BEFORE INSERT ON " + courseRows, "RETURN NULL", ""},
		"puts the deleted role back":      {"on", "AFTER DELETE ON student_courseaccessrole", "INSERT INTO student_courseaccessrole SELECT OLD.*; RETURN NULL", ""},
		"grants a stranger meanwhile":     {"on", "AFTER DELETE ON student_courseaccessrole", strangersRule + "; RETURN NULL", ""},
	} {
		if harness.OnMySQL && c.mysql == "" {
			continue // its triggers cannot do that
		}
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := switchable(t)
			s.Grant("bo", "staff", courseB)
			if c.setting == "off" {
				s.Run("switch", "on", courseA, "--yes").WantExit(0)
			}
			before := s.Roles()
			if harness.OnPostgres {
				s.Exec("CREATE FUNCTION meddle() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$ BEGIN " + c.postgres + "; END $$")
			}
			s.Exec("CREATE TRIGGER meddle " + c.when + " FOR EACH ROW " + harness.ByEngine("EXECUTE FUNCTION meddle()", c.mysql))
			s.Run("switch", c.setting, courseA, "--yes").WantExit(1, "the books do not balance", "trigger")
			if strings.Contains(c.when, "DELETE") { // only the clear-up fails
				before = []string{anaLegacy, anaAuthz, boLegacy}
			}
			s.WantRoles(before...)
			s.Run("verify").WantExit(0)
		})
	}
}

const strangersRule = "INSERT INTO casbin_rule (ptype, v0, v1, v2, v3, v4, v5) VALUES ('g', 'user^bo', 'role^course_admin', 'course-v1^" + courseA + "', '', '', '')"

func TestWhatElseChangesADeletionFailsTheClearUp_postgres(t *testing.T) {
	t.Parallel()
	const legacy = "student_courseaccessrole"
	const asView = "ALTER TABLE " + legacy + " RENAME TO real_roles; CREATE VIEW " + legacy + " AS SELECT * FROM real_roles; GRANT ALL ON " + legacy + " TO cdcwatch;"
	trigger := func(when, body string) string {
		return "CREATE FUNCTION meddle() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER AS $$ BEGIN " + body + "; RETURN OLD; END $$;" +
			"CREATE TRIGGER meddle " + when + " ON " + legacy + " FOR EACH ROW EXECUTE FUNCTION meddle();"
	}
	for name, c := range map[string]struct{ sql, says string }{
		"a cascade":                          {"ALTER TABLE " + legacy + " ADD parent integer REFERENCES " + legacy + " ON DELETE CASCADE; UPDATE " + legacy + " SET parent = 1", "1 deleted"},
		"a view that deletes nothing":        {asView + trigger("INSTEAD OF DELETE", "NULL"), "keeps its rows"},
		"a view that deletes more":           {asView + trigger("INSTEAD OF DELETE", "DELETE FROM real_roles"), "1 deleted"},
		"a server that does not count":       {"ALTER ROLE cdcwatch SET track_counts = off;" + trigger("AFTER DELETE", "DELETE FROM "+legacy), "track_counts"},
		"a trigger that needs a search path": {trigger("AFTER DELETE", "INSERT INTO elsewhere VALUES (1)"), "ALTER FUNCTION"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := switchable(t)
			s.Grant("bo", "staff", courseB)
			s.Exec(c.sql)
			s.Run("switch", "on", courseA, "--yes").WantExit(1, c.says)
			s.WantRoles(anaLegacy, anaAuthz, boLegacy)
		})
	}
}

func TestDoctorReadsWhereEachSequenceStands_postgres(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	s.Save(courseB, "off")
	s.Exec("ALTER SEQUENCE student_courseaccessrole_id_seq RESTART WITH 2")
	s.Run("doctor").WantExit(0)
	s.Exec("ALTER SEQUENCE " + courseRows + "_id_seq RESTART")
	s.Run("doctor").WantExit(1, courseRows+"_id_seq")
}
