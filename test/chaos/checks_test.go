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
	if lines := ofUsers(h.Roles()); !h.holdsEachOnce(lines) {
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
	h.await("the retries and re-checks", func() bool {
		_, _ = h.Try("UPDATE cdcwatch.queue SET due_at = now() WHERE due_at > now()") // it may lose a deadlock
		return h.Holds("NOT EXISTS (SELECT FROM cdcwatch.queue) AND NOT EXISTS (SELECT FROM " + harness.RunTable + " WHERE status = 'running')")
	})
	h.checkInPlace()
}

func (h *history) checkInPlace() {
	if diff := cmp.Diff(h.converged(), ofUsers(h.Roles())); diff != "" {
		h.fail("roles are not where the flag says (-want +got):\n%s", diff)
	}
}

// checkAccess holds at rest: nobody has access that was not granted, and verify names whoever lacks it.
func (h *history) checkAccess() {
	tables := access.Read(h.Site)
	losses := access.Check{
		Roles: kinds, Keys: append(courses(), ccx), StaleRows: len(h.stale),
		Due: func(q access.Question) bool { return h.entitles(tables.Names[q.Account], q) },
		Given: func(q access.Question) bool {
			if h.flags.On(q.Key) {
				return tables.Enforcer(q)
			}
			return tables.Legacy(q)
		},
	}.Run(h.Site, tables)
	h.total.saw("access checks", 1)
	h.total.saw("losses of access that verify named", len(losses))
}

// checkBooks holds at rest: every move has one record, and no override was carried out twice.
func (h *history) checkBooks() {
	moved, done := map[string]int{}, map[string]bool{}
	honoured, staleDeleted := 0, 0
	for _, run := range h.Runs() {
		honoured += strings.Count(run.Get("cdcwatch.revoked"), `"subject"`)
		staleDeleted += strings.Count(run.Get("cdcwatch.stale_deleted"), `"subject"`)
		count, _ := strconv.Atoi(run.Get("success_count"))
		moved[run.Direction] += count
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
	count := func(rows string) int {
		n, err := strconv.Atoi(h.Text("SELECT count(*) FROM " + rows))
		harness.Must(h.T, err)
		return n
	}
	// A role that is revoked in mid-run has been written, and is taken back: the trail has both, and the run's count neither.
	// Only cdcwatch's own rows count.
	const audit = "openedx_authz_roleassignmentaudit WHERE actor_id IS NULL AND operation = "
	const history = "(SELECT * FROM " + historyTable + " UNION ALL SELECT * FROM " + prunedHistory + ") AS whole WHERE modified < created AND action_type = "
	rules, rows := count(audit+"'created'")-moved["forward"], count(history+"'created'")-moved["rollback"]
	if min(rules, rows) < 0 || rules+rows > h.revocations ||
		count(history+"'deleted'") != moved["forward"]+rules+rows+staleDeleted || count(audit+"'deleted'") != moved["rollback"]+rules+rows+honoured {
		h.fail("the audit and history rows do not match the moves %v, with %d rules and %d rows taken back", moved, rules, rows)
	}
	h.total.saw("roles moved", moved["forward"]+moved["rollback"])
	h.total.saw("rules deleted for a revocation that missed", honoured)
	h.total.saw("roles taken back for a revocation", rules+rows)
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
