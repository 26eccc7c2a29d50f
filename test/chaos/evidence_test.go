package chaos

import (
	"slices"
	"time"

	"cdcwatch/test/access"
	"cdcwatch/test/harness"
)

// These are the things that make a site's records mislead. Each starts from rest, and later faults meet what it leaves.

const (
	historyTable = "student_courseaccessrolehistory"
	// unrecorded keeps what the history lacks or has lost, for the books. It is among the site's tables, so that a restore takes it back too.
	unrecorded         = "student_unrecorded"
	unrecordedGrantSQL = "INSERT INTO " + unrecorded + ` (id, user_id, role, org, course_id, action_type, created, modified)
		SELECT 0, id, $2, $3, $4, 'created', now(), now() FROM auth_user WHERE username = $1`
)

func (h *history) letTimePass() {
	span := pick(h, time.Hour, 30*24*time.Hour)
	h.note("%v pass", span)
	h.LetTimePass(span)
}

// recordAlone writes an audit or history row in a transaction of its own.
func (h *history) recordAlone(r role, inAuthz bool, action string) {
	h.request("a record of "+r.line(inAuthz), func(tx harness.Tx) bool { return r.record(tx, inAuthz, action) == nil })
}

func (h *history) insertLegacyRow(r role, hasHistory bool) {
	args := []any{r.user, r.Legacy, access.Org(r.scope), r.courseID()}
	h.Exec(grantLegacySQL, args...)
	if hasHistory {
		h.recordAlone(r, false, "created")
	} else {
		h.Exec(unrecordedGrantSQL, args...)
	}
}

// someCourseRole returns a role in a course whose flag is as wanted, and turns one if need be. The site is then at rest.
func (h *history) someCourseRole(on bool) role {
	inCourses := slices.DeleteFunc(slices.Clone(h.held), func(r role) bool { return r.courseID() == "" })
	r := pick(h, inCourses...)
	h.turnTo(r, on)
	h.converge()
	return r
}

func (h *history) turnTo(r role, on bool) {
	for h.flags.On(r.scope) != on { // a save in other letters may turn nothing
		h.saveAs(h.against(r))
	}
}

// reconcile exits 1 for just as long as there is a stale row.
func (h *history) reconcile(flags ...string) {
	if command := h.startCommand(append([]string{"reconcile"}, flags...)...); h.awaitExit(command) != min(len(h.stale), 1) {
		h.fail("reconcile exited %d with %d stale rows:\n%s", command.Wait(), len(h.stale), command.Output())
	}
	h.checkInPlace()
}

// putBackAndTidy copies every role in openedx-authz to the legacy table with no history, and deletes the copies in Django Admin.
func (h *history) putBackAndTidy() {
	h.converge()
	copied := slices.DeleteFunc(slices.Clone(h.held), func(r role) bool { return !h.flags.On(r.scope) })
	for _, r := range copied {
		h.insertLegacyRow(r, false)
	}
	pick(h, h.letTimePass, func() {})()
	for _, r := range copied {
		h.Exec("DELETE FROM student_courseaccessrole WHERE "+isLegacyRow, r.user, r.Legacy, access.Org(r.scope), r.courseID())
		h.recordAlone(r, false, "deleted")
	}
	h.total.saw("copies tidied away", len(copied))
	h.reconcile()
}

// revokeBesideACopy removes someone from a team whose role is in both systems.
func (h *history) revokeBesideACopy() {
	r := pick(h, h.copyForward, h.copyBack)()
	h.note("revoke %s, and leave its legacy row", r.line(true))
	h.RevokeAuthz(r.user, r.Authz, r.scope)
	h.noteRevoked(r)
	h.stale = append(h.stale, r)
	h.total.saw("stale rows", 1)
	h.converge()
	h.reconcile()
}

// copyForward copies a role as Open edX's command does, and turns its flag on while the daemons are down.
func (h *history) copyForward() role {
	r := h.someCourseRole(false)
	h.killBoth()
	h.AwaitNoSessions()
	h.Begin().Do(harness.GrantAuthzSQL, r.user, r.Authz, r.scope).Do(harness.AuditSQL, r.user, r.Authz, r.scope, "created").End()
	h.turnTo(r, true)
	return r
}

// copyBack adds the legacy row of a role that has moved, by SQL or in Django Admin.
func (h *history) copyBack() role {
	r := h.someCourseRole(true)
	hasHistory := h.random.IntN(2) == 0
	h.insertLegacyRow(r, hasHistory)
	if hasHistory {
		h.letTimePass()
	}
	return r
}

// pruneHistory deletes about half of the history's rows.
func (h *history) pruneHistory() {
	h.converge()
	const chosen = " FROM " + historyTable + " WHERE (id * $1::bigint) % 7 < 3"
	factor := 1 + h.random.IntN(6)
	h.Begin().Do("INSERT INTO "+unrecorded+" SELECT *"+chosen, factor).Do("DELETE"+chosen, factor).End()
	h.reconcile()
}
