package chaos

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"syscall"

	"cdcwatch/internal/sandbox"
	"cdcwatch/test/harness"
)

type fault struct {
	name string
	// weight is small for the slow ones, and zero where one cannot happen.
	weight int
	inject func(*history)
}

// aimed lands a fault in a run.
func aimed(inject func(*history)) func(*history) {
	return func(h *history) {
		h.aim()
		inject(h)
	}
}

var faults = []fault{
	{"kill -9 of both daemons", 20, aimed((*history).killBoth)},
	{"kill -9 of the leader", 25, onLeader((*harness.Process).Kill)},
	{"SIGTERM to the leader", 8, onLeader((*harness.Process).Stop)},
	{"frozen leader", 1, (*history).freezeLeader},
	{"backlog behind paused daemons", 6, aimed((*history).buildBacklog)},
	{"all sessions killed", 25, aimed(func(h *history) { h.KillSessions() })},
	{"one session killed", 40, aimed((*history).killSession)},
	{"connections cut", 20, aimed(func(h *history) { h.proxy.Cut() })},
	{"server crash", harness.ByEngine(6, 1), aimed(func(h *history) { h.Restart(sandbox.Immediate) })},
	{"deadlock", 8, (*history).deadlock},
	{"rotated password", 6, aimed((*history).rotatePassword)},
	{"read-only spell", 3, aimed((*history).readOnlySpell)},
	{"restore of the site's tables", 2, (*history).restore},
	{"switch beside a run", 12, aimed((*history).switchBesideRuns)},
	{"switch killed midway", 12, (*history).killSwitch},
	{"rollout killed midway", 6, (*history).killRollout},
	{"legacy table put back and tidied", 3, (*history).putBackAndTidy},
	{"revocation beside a copy", 5, (*history).revokeBesideACopy},
	{"revocation after a cut-over", 6, (*history).revokeAcrossATurn},
	{"kill in a clear-up", 10, (*history).killInAClearUp},
	{"command killed between the halves", 8, (*history).killBetweenTheHalves},
	{"flag turned between the halves", 10, (*history).turnBetweenTheHalves},
	{"late clear-up", 3, (*history).clearUpLate},
	{"pruned history", 3, (*history).pruneHistory},
	{"change of source", harness.ByEngine(2, 0), aimed((*history).changeSource)},
	{"dropped slot", harness.BySource(5, 0), aimed((*history).loseSlot)},
	{"stalled stream", harness.BySource(2, 0), (*history).stallStream},
}

// deal gives each kind of fault once, so that a short history meets them all, and the rest by weight.
func (h *history) deal(count int) (hand []fault) {
	var deck []fault
	for _, f := range faults {
		if f.weight > 0 && strings.Contains(f.name, *only) {
			hand = append(hand, f)
			deck = append(deck, slices.Repeat([]fault{f}, f.weight)...)
		}
	}
	if deck == nil {
		h.T.Fatalf("no fault here has %q in its name", *only)
	}
	for len(hand) < count {
		hand = append(hand, pick(h, deck...))
	}
	h.random.Shuffle(len(hand), func(i, j int) { hand[i], hand[j] = hand[j], hand[i] })
	return hand[:count]
}

func (h *history) killBoth() {
	for _, d := range h.daemons {
		d.Kill()
	}
}

func onLeader(end func(*harness.Process)) func(*history) {
	return func(h *history) {
		leader := h.leader().Process
		h.aim()
		end(leader)
	}
}

// freezeLeader wakes the old leader, perhaps in the middle of a run, only once the other daemon has done its work.
func (h *history) freezeLeader() {
	leader := h.leader()
	h.aim()
	leader.Signal(syscall.SIGSTOP)
	h.turn()
	h.awaitJournal()
	leader.Signal(syscall.SIGCONT)
}

// buildBacklog puts enough overrides in one org for their runs to share a transaction.
func (h *history) buildBacklog() {
	signal := func(s syscall.Signal) {
		for _, d := range h.daemons {
			_ = d.Cmd.Process.Signal(s) // one may have failed to start
		}
	}
	signal(syscall.SIGSTOP)
	org := pick(h, orgs...)
	for range 10 {
		h.saveAs("course-v1:"+org+"+"+pick(h, "A", "B", "C", "D", "E", "F")+"+1", pick(h, "on", "off", "inherit"))
	}
	signal(syscall.SIGCONT)
}

func (h *history) killSession() {
	var sessions []string
	h.await("a session", func() bool { sessions = h.Sessions(); return len(sessions) > 0 })
	// One draw whatever their number, so that the seed fixes the rest of the history.
	victim := sessions[h.random.Uint64()%uint64(len(sessions))]
	_, _ = h.Try(fmt.Sprintf(harness.ByEngine("SELECT pg_terminate_backend(%s)", "KILL %s"), victim)) // it may have ended
}

// deadlock is a request that takes the policy's version and then the roles, where a run takes them the other way round.
func (h *history) deadlock() {
	h.awaitJournal()
	tx := h.Begin()
	if harness.OnPostgres {
		tx.Do("SET LOCAL deadlock_timeout = '1min'") // the first to look is the victim
	} else {
		tx.Do("INSERT INTO openedx_authz_subject SELECT -n FROM generate_series(1, 500) AS n") // the smaller is the victim
	}
	if _, err := tx.Try("SELECT id FROM openedx_authz_policycachecontrol FOR UPDATE"); err == nil {
		row := h.turn()
		h.await("a run to wait or end", func() bool {
			return h.Blocked() || h.Holds("EXISTS (SELECT FROM cdcwatch.journal WHERE scope_type = $1 AND override_id = $2::bigint)", row.level, row.id)
		})
		_, _ = tx.Try("SELECT id FROM student_courseaccessrole FOR UPDATE; SELECT id FROM casbin_rule FOR UPDATE") // it may be the victim after all
	}
	harness.Must(h.T, tx.Rollback(h.T.Context()))
}

func (h *history) rotatePassword() {
	password := fmt.Sprint(harness.Password, h.random.Uint32())
	h.Exec(fmt.Sprintf(harness.ByEngine("ALTER ROLE %s PASSWORD '%s'", "ALTER USER %s IDENTIFIED BY '%s'"), h.User, password))
	h.KillSessions()
	h.linger(300)
	address, err := url.Parse(h.URL)
	harness.Must(h.T, err)
	address.User = url.UserPassword(h.User, password)
	h.URL = address.String()
	h.writeURL()
}

// readOnlySpell lasts until a daemon names the cause. The administrator can still write.
func (h *history) readOnlySpell() {
	h.leader() // one that starts during the spell exits
	set := harness.ByEngine("ALTER ROLE "+h.User+" SET default_transaction_read_only = ", "SET GLOBAL read_only = ")
	if h.Exec(set + "on"); harness.OnPostgres {
		h.KillSessions() // a role's settings reach only new sessions
	}
	h.turn()
	h.await("a daemon to say that the server is read-only", func() bool {
		return slices.ContainsFunc(h.daemons[:], func(d *daemon) bool {
			return strings.Contains(h.get(d, "/metrics"), `cdcwatch_blocked{cause="read_only"} 1`)
		})
	})
	h.Exec(set + "off")
}
