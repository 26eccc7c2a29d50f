package e2e

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

var charsetMixes = flag.Int("charset-mixes", 4, "how many seeded mixes of character sets to try on MySQL")

// Every server has these. Some do not hold others' characters, some are no superset of ASCII, and some share a character set.
var columnCollations = []string{
	"latin1_swedish_ci", "latin1_bin", "latin2_general_ci", "ascii_general_ci", "utf8_general_ci", "utf8_unicode_ci",
	"utf16_general_ci", "utf32_bin", "utf8mb4_general_ci", "utf8mb4_unicode_ci", "utf8mb4_bin",
}

// tiedTo names the columns that share an earlier one's collation, by a foreign key.
var tiedTo = map[string]string{
	"openedx_authz_coursescope.course_overview_id": "course_overviews_courseoverview.id",
}

// A layout gives a collation to each of so many text columns.
type layout func(column, columns int) string

// convertColumns lays out the text columns of the site's tables and of cdcwatch's.
func convertColumns(s *harness.Site, collationOf layout) {
	s.T.Helper()
	s.Exec("ALTER TABLE openedx_authz_coursescope DROP FOREIGN KEY " + s.Text(`SELECT constraint_name FROM information_schema.key_column_usage
		WHERE table_schema = database() AND column_name = 'course_overview_id' AND referenced_table_name IS NOT NULL`))
	columns := s.Rows(`SELECT table_name, column_name, column_type, IF(is_nullable = 'NO', 'NOT NULL', 'NULL'), IF(column_default IN ('', ''''''), 'DEFAULT ''''', '')
		FROM information_schema.columns WHERE table_schema = database() AND collation_name IS NOT NULL ORDER BY 1, 2`)
	changes := map[string][]string{}
	chosen := map[string]string{}
	for i, c := range columns {
		name := c[0] + "." + c[1]
		collation := cmp.Or(chosen[tiedTo[name]], collationOf(i, len(columns)))
		charset, _, _ := strings.Cut(collation, "_")
		changes[c[0]] = append(changes[c[0]], fmt.Sprintf("MODIFY %s %s CHARACTER SET %s COLLATE %s %s %s", c[1], c[2], charset, collation, c[3], c[4]))
		chosen[name] = collation
	}
	s.T.Log("the collations are", chosen)
	for _, table := range slices.Sorted(maps.Keys(changes)) { // on so small a site, another order can look like half a load
		s.Exec("ALTER TABLE " + table + " " + strings.Join(changes[table], ", "))
	}
	s.Exec("ALTER TABLE openedx_authz_coursescope ADD FOREIGN KEY (course_overview_id) REFERENCES course_overviews_courseoverview (id)")
}

func layouts() map[string]layout {
	all := map[string]layout{}
	for _, collation := range []string{"latin1_swedish_ci", "ascii_bin", "utf16_general_ci"} {
		all["all "+collation] = func(int, int) string { return collation }
	}
	// Any two columns' numbers differ in some bit, so in one of these layouts they have collations that the server will not mix.
	const numberBits = 7
	for bit := range numberBits {
		all[fmt.Sprint("split by bit ", bit)] = func(column, columns int) string {
			if bits.Len(uint(columns)) > numberBits {
				panic("there are more columns than the layouts tell apart")
			}
			return []string{"latin1_swedish_ci", "latin2_general_ci"}[column>>bit&1]
		}
	}
	for seed := range uint64(*charsetMixes) {
		random := rand.New(rand.NewPCG(seed, 0))
		all[fmt.Sprint("seed ", seed)] = func(int, int) string { return columnCollations[random.IntN(len(columnCollations))] }
	}
	return all
}

func TestEveryCommandWorksWithAnyCharacterSetInAnyColumn_mysql(t *testing.T) {
	t.Parallel()
	for name, collationOf := range layouts() {
		t.Run(name, func(t *testing.T) {
			s := withThree(t).Setup("--grant-switch")
			s.Grant("di", "staff", allAcme)
			s.Exec("INSERT INTO waffle_flag (name, superusers, languages, percent) VALUES ('authz.enable_course_authoring', false, 'fr', 5)")
			convertColumns(s, collationOf)
			s.Setup()
			useEveryCommand(s)
		})
	}
}

func useEveryCommand(s *harness.Site) {
	const diLegacy, diAuthz = "legacy di staff " + allAcme, "authz di course_staff " + allAcme
	run := func(command string, says ...string) {
		s.T.Helper()
		s.Run(strings.Fields(command)...).WantExit(0, says...)
	}
	run("doctor", "languages = fr")
	daemon := s.Daemon("--recheck-delay=10ms")
	saveAndSettle(s, "Acme", "on")
	saveAndSettle(s, courseB, "off")
	s.WantRoles(anaAuthz, boLegacy, cyLegacy, diAuthz)
	s.Await("NOT EXISTS (SELECT FROM cdcwatch.queue)")
	run("wait "+courseA, "completed")
	daemon.Stop()
	if strings.Contains(daemon.Output(), `"level":"error"`) {
		s.T.Error("the daemon logged an error")
	}
	run("switch inherit " + courseB + " --yes --as=ana --note=pilot")
	s.Save(courseA, "off")
	run("rollback --course-id-list "+courseA+" --delete --yes --accept-gaps", "Moved 1 role")
	s.Save(courseA, "inherit")
	s.Run("verify").WantExit(1, "ana")
	run("reconcile --yes")
	run("switch on --all --dry-run", "Other")
	s.Save("Other", "on")
	run("migrate --org-id Other --delete --yes")
	s.WantRoles(anaAuthz, boAuthz, cyAuthz, diAuthz)
	s.Save("Other", "inherit")
	run("rollback --org-id Other --delete --yes --accept-gaps") // the global flag is partial
	run("replay --since=1h --yes")
	run("status", "Acme")
	run("status "+courseA, "completed")
	run("runs --scope Acme --status completed", "forward")
	run("runs show 1", "ana")
	s.DjangoRun(courseX)
	run("runs abandon " + s.Text("SELECT max(id) FROM "+runTable))
	s.Run("switch", "on", "Acmee", "--yes").WantExit(1, "Acmee")
	run("switch off Acme --yes")
	s.WantRoles(anaLegacy, boLegacy, cyLegacy, diLegacy)
	run("verify Acme")
}

func TestAKeyThatOneTableCannotHoldStopsNoOtherOrg_mysql(t *testing.T) {
	t.Parallel()
	const wideCourse = "course-v1:数学+A+1"
	const wideLegacy, wideAuthz = "legacy 明 staff " + wideCourse, "authz 明 course_staff " + wideCourse
	for table, wide := range map[string]string{
		courseOverrides: wideLegacy, runTable: wideLegacy, "casbin_rule": wideLegacy, "student_courseaccessrole": wideAuthz,
	} {
		t.Run(table, func(t *testing.T) {
			s := collated(t, "utf8mb4_unicode_ci", map[string]string{table: "latin1_swedish_ci"})
			give(s, anaLegacy, wide)
			s.Setup("--grant-switch").Daemon()
			saveAndSettle(s, "Acme", "on")
			s.WantRoles(anaAuthz, wide)
			for _, command := range []string{"status", "verify", "doctor", "status " + wideCourse, "reconcile --dry-run", "switch on --all --dry-run", "runs --scope 数学"} {
				if output := s.Run(strings.Fields(command)...).Output(); strings.Contains(output, "Error ") {
					t.Errorf("%s fails: %s", command, output)
				}
			}
			direction := map[string]string{wideLegacy: "on", wideAuthz: "off"}[wide]
			s.Run("switch", direction, wideCourse, "--yes").WantExit(1, "convert its tables to utf8mb4")
			s.WantRoles(anaAuthz, wide)
		})
	}
}
