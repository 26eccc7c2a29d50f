//go:build clients

package chaos

import (
	"strings"

	"github.com/google/go-cmp/cmp"
)

// These faults need the engine's client programs.
func init() {
	faults = append(faults, fault{"load of a dump", 2, (*history).loadDump}, fault{"load of a dump's rows alone", 2, (*history).loadRows})
}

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
	h.awaitEndOfHold()
	if diff := cmp.Diff(dumped, h.Roles()); diff != "" {
		h.fail("the roles are not as they were dumped (-dumped +now):\n%s", diff)
	}
}

// loadRows loads the rows alone between the halves of a move. Only a daemon that was running can tell.
func (h *history) loadRows() {
	h.needOperator()
	h.fillOverrideTables()
	h.converge()
	dump, roles := h.DumpRows(), h.backUp()
	for range 4 {
		h.act()
	}
	h.leader()
	h.turn()
	h.awaitJournal()
	h.await("the retries", func() bool { return h.Holds("NOT EXISTS (SELECT FROM cdcwatch.queue)") })
	load := dump.StartLoad()
	for range 1 + h.random.IntN(load.Left()-1) {
		load.Advance()
	}
	h.note("the load of rows pauses before %q", load.NextTable())
	h.linger(1500)
	load.Finish()
	h.resumeFromBackup(roles)
	h.turn() // it takes an id that the load has given back, perhaps before the daemons have seen the load end
	h.converge()
	h.awaitEndOfHold()
}

// awaitEndOfHold gives a standby its next look at the journal. Until then it keeps commands back.
func (h *history) awaitEndOfHold() {
	h.await("the hold to end", func() bool { return !strings.Contains(h.Run("status").Output(), "A dump seems to be loading") })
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
