package chaos

import (
	"fmt"
	"slices"
	"strings"

	"github.com/google/go-cmp/cmp"

	"cdcwatch/test/harness"
)

// loadDump dumps the site with the engine's own tool, lets more happen, and loads the dump in the middle of a run.
// The load pauses between two tables, and the daemons may be replaced meanwhile.
func (h *history) loadDump() {
	h.needOperator() // PostgreSQL's dump has the grants
	h.fillOverrideTables()
	h.converge()
	dump := h.Dump()
	roles := h.backUp()
	dumped := h.Roles()
	for range 4 {
		h.act()
	}
	load := dump.StartLoad()
	h.aim()
	for range 1 + h.random.IntN(load.Left()-1) {
		load.Advance()
	}
	h.note("the load pauses with %d parts left, before %q", load.Left(), load.NextTable())
	pick(h, func() {}, h.killBoth, func() { h.KillSessions() })()
	h.supervise()
	h.linger(1000)
	load.Finish()
	h.resumeFromBackup(roles)
	h.converge()
	if diff := cmp.Diff(dumped, h.Roles()); diff != "" {
		h.fail("the roles are not as they were dumped (-dumped +now):\n%s", diff)
	}
}

// fillOverrideTables spares the history a hold that only an operator can end: a table that an
// earlier restore has left empty, though the journal knows rows of it, looks as if it had yet to be loaded.
func (h *history) fillOverrideTables() {
	for level, key := range map[string]string{"org": "Elsewhere", "course": "course-v1:Elsewhere+A+1"} {
		if !h.Holds("EXISTS (SELECT FROM waffle_utils_waffleflag" + level + "overridemodel WHERE waffle_flag = 'authz.enable_course_authoring')") {
			h.flags.Set(key, "inherit")
			h.Save(key, "inherit")
			h.redeliverable++
		}
	}
}

// resumeFromBackup puts the model back as well.
func (h *history) resumeFromBackup(roles backup) {
	h.held = roles.held
	h.stale = roles.stale
	h.unpassed = nil
	h.readFlags()
	if harness.Streaming {
		h.leader()
		h.Settle()
		h.copySlot()
	}
}

// restore takes a backup, lets more happen, and puts the site's tables back. cdcwatch's own
// tables keep what they know, so later overrides reuse ids that the journal has.
func (h *history) restore() {
	h.converge()
	tables := slices.DeleteFunc(h.Tables(), func(table string) bool { return strings.HasPrefix(table, "cdcwatch") })
	for i, table := range tables {
		h.Exec(fmt.Sprintf("CREATE TABLE %s AS SELECT * FROM %s", backupOf(i), table))
	}
	roles := h.backUp()
	for range 4 {
		h.act()
	}
	// Either the daemons are left running and have nothing to do, or they die in a run.
	if h.aim(); h.random.IntN(2) == 0 {
		h.converge()
	} else {
		h.killBoth()
		h.AwaitNoSessions()
	}
	h.note("the tables are put back")
	h.putBack(tables)
	h.resumeFromBackup(roles)
}

func backupOf(table int) string { return fmt.Sprint(harness.ByEngine("test.", ""), "backup_", table) }

// putBack sets the next ids back too, as loading a dump does.
func (h *history) putBack(tables []string) {
	var script, drop []string
	if harness.OnPostgres {
		script = append(script, "SET LOCAL session_replication_role = replica", "LOCK "+strings.Join(tables, ", "))
	} else {
		script = append(script, "SET foreign_key_checks = 0")
	}
	for i, table := range tables {
		script = append(script, harness.ByEngine("DELETE FROM ", "TRUNCATE ")+table, fmt.Sprintf("INSERT INTO %s SELECT * FROM %s", table, backupOf(i)))
		drop = append(drop, backupOf(i))
	}
	if harness.OnPostgres {
		script = append(script, h.Lines(`SELECT format('SELECT setval(%L, coalesce(max(id), 0) + 1, false) FROM %I', pg_get_serial_sequence(table_name, 'id'), table_name)
			FROM information_schema.columns WHERE table_schema = 'public' AND column_default LIKE 'nextval%'`)...)
	} else {
		script = append(script, "SET foreign_key_checks = 1")
	}
	harness.Eventually(h.T, "the restore", func() bool { // it may lose a deadlock with a reader
		_, err := h.Try(strings.Join(script, "; "))
		return err == nil
	})
	h.Exec("DROP TABLE " + strings.Join(drop, ", "))
}
