package chaos

import (
	"fmt"
	"slices"
	"strings"

	"cdcwatch/test/harness"
)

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
