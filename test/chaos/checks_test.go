package chaos

import (
	"slices"
	"strconv"
	"strings"

	"github.com/google/go-cmp/cmp"

	"cdcwatch/test/access"
	"cdcwatch/test/harness"
)

// checkSafety holds at every moment.
func (h *history) checkSafety() {
	if lines := ofUsers(h.Roles()); !h.holdsEach(lines) {
		h.fail("a role is lost, doubled or back; against the roles at rest (-want +got):\n%s", cmp.Diff(h.converged(), lines))
	}
	for ; len(h.unpassed) > 0 && h.SlotPassed(h.unpassed[0].lsn); h.unpassed = h.unpassed[1:] {
		if row := h.unpassed[0]; !h.Holds(`EXISTS (SELECT FROM cdcwatch.journal LEFT JOIN `+harness.RunTable+` AS run ON run.id = run_id
			WHERE journal.scope_type = $1 AND override_id = $2::bigint AND status IS DISTINCT FROM 'running')`, row.level, row.id) {
			h.fail("the slot passed %v, which is not settled", row)
		}
	}
}

// converge lets the daemons catch up, and then each role must be in the system that Open edX reads.
func (h *history) converge() {
	h.awaitJournal()
	h.await("the retries and clear-ups", func() bool {
		h.makeClearUpsDue()
		_, _ = h.Try("UPDATE cdcwatch.queue SET due_at = now() WHERE due_at > now()") // it may lose a deadlock
		return h.Holds("NOT EXISTS (SELECT FROM cdcwatch.queue) AND NOT EXISTS (SELECT FROM cdcwatch.clear_ups) AND NOT EXISTS (SELECT FROM " + harness.RunTable + " WHERE status = 'running')")
	})
	h.leaving = nil
	h.checkInPlace()
}

func (h *history) makeClearUpsDue() {
	_, _ = h.Try("UPDATE cdcwatch.clear_ups SET due_at = now() WHERE due_at > now()") // it may lose a deadlock
}

// checkNobodyIsLockedOut holds from a command's cut-over on.
func (h *history) checkNobodyIsLockedOut() {
	lines := h.Roles()
	for _, want := range h.converged() {
		if !slices.Contains(lines, want) {
			h.fail("%s is missing", want)
		}
	}
}

func (h *history) checkInPlace() {
	if diff := cmp.Diff(h.converged(), ofUsers(h.Roles())); diff != "" {
		h.fail("roles are not where the flag says (-want +got):\n%s", diff)
	}
}

// checkAccess holds at rest: nobody has access that was not granted, and verify names whoever lacks it.
func (h *history) checkAccess() {
	tables := access.Read(h.Site)
	given := func(q access.Question) bool {
		if h.flags.On(q.Key) {
			return tables.Enforcer(q)
		}
		return tables.Legacy(q)
	}
	due := func(q access.Question) bool {
		user := tables.Names[q.Account]
		// An org-wide beta tester has access only by a rule, so nothing is lost without one.
		mayLack := q.Role.Legacy == "beta_testers" && !slices.Contains(h.held, role{user, q.Role, q.Key})
		return h.entitles(user, q) && (!mayLack || given(q))
	}
	losses := access.Check{
		Roles: kinds, Keys: append(courses(), ccx), StaleRows: len(h.stale), Due: due, Given: given,
	}.Run(h.Site, tables)
	h.total.saw("access checks", 1)
	h.total.saw("losses of access that verify named", len(losses))
}

// checkBooks holds at rest: no override was carried out twice, and the audit and the history account for every role.
func (h *history) checkBooks() {
	done := map[string]bool{}
	for _, run := range h.Runs() {
		h.total.saw("roles deleted for a broken pair", strings.Count(run.Get("cdcwatch.revoked"), `"subject"`))
		moved, _ := strconv.Atoi(run.Get("success_count"))
		h.total.saw("roles moved", moved)
		id := run.Get("cdcwatch.override_id")
		if finished := run.Status == "completed" || run.Status == "partial_success"; finished && id != "-" {
			if done[run.Key+" "+id] {
				h.fail("override %s of %s has two finished runs", id, run.Key)
			}
			done[run.Key+" "+id] = true
		}
		if run.Status == "failed" {
			h.total.saw("runs cut short", 1)
		}
	}

	balances := map[string]int{}
	for _, event := range slices.Concat(
		h.Rows("SELECT operation, 'authz', substr(subject, 6), substr(role, 6), substr(scope, 11) FROM openedx_authz_roleassignmentaudit"),
		h.Rows(`SELECT action_type, 'legacy', username, role, CASE course_id WHEN '' THEN concat('course-v1:', org, '+*') ELSE course_id END
			FROM (SELECT * FROM `+historyTable+" UNION ALL SELECT * FROM "+unrecorded+") AS whole JOIN auth_user ON auth_user.id = user_id")) {
		balances[strings.Join(event[1:], " ")] += map[string]int{"created": 1, "deleted": -1}[event[0]]
	}
	for _, line := range ofUsers(h.Roles()) {
		balances[line]--
	}
	for line, balance := range balances {
		if balance != 0 {
			h.fail("the audit and the history are out by %d for %s", balance, line)
		}
	}
	h.Want("SELECT user_id FROM openedx_authz_usersubject GROUP BY 1 HAVING count(*) > 1")
}

// checkOnceEach ends the history: a new leader meets the saves again, and changes nothing.
func (h *history) checkOnceEach() {
	const runs = "SELECT id, status FROM " + harness.RunTable + " WHERE scope_key <> 'Last' ORDER BY id"
	before := h.Lines(runs)
	h.killBoth()
	if harness.Streaming {
		h.dropSlot("cdcwatch")
		h.Exec("SELECT pg_copy_logical_replication_slot('earlier', 'cdcwatch')")
	}
	last := h.Daemon()
	h.Save("Last", "inherit")
	h.Settle()
	if harness.Streaming && last.Metric(`cdcwatch_inserts_total{decision="duplicate"}`) < float64(h.redeliverable) {
		h.fail("not all of the last %d saves were delivered again", h.redeliverable)
	}
	h.Want(runs, before...)
	h.checkInPlace()
}

func (h *history) countServerLog() {
	lines := strings.Split(h.Server.Log(), "\n")
	h.total.saw("deadlocks that the server broke", len(slices.DeleteFunc(lines, func(line string) bool { return !strings.Contains(line, "deadlock detected") })))
}
