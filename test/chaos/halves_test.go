package chaos

import (
	"strings"
)

// killInAClearUp lands in the second half of whatever is under way.
func (h *history) killInAClearUp() {
	h.turn()
	h.awaitJournal()
	h.makeClearUpsDue()
	h.linger(600)
	pick(h, h.killBoth, func() { h.KillSessions() })()
}

// killBetweenTheHalves leaves a command's clear-up to the daemons, with a revocation for it to find.
func (h *history) killBetweenTheHalves() {
	h.converge()
	r := pick(h, h.held...)
	inAuthz := h.flags.On(r.scope)
	key, setting := h.against(r)
	args := []string{"switch", setting, key, acceptGaps, "--recheck-delay=1h"}
	h.settleIfRefused(args...)
	command := h.startCommand(args...)
	h.await("the cut-over", func() bool { return command.Exited() || strings.Contains(command.Output(), "Access has changed") })
	if command.Exited() {
		h.fail("the command did not wait for its clear-up:\n%s", command.Output())
	}
	command.Kill()
	h.readFlagsAfterACommand()
	h.checkNobodyIsLockedOut()
	h.revokeIn(r, pick(h, inAuthz, !inAuthz))
}

// turnBetweenTheHalves saves the way back before the clear-up, and may have that come first.
func (h *history) turnBetweenTheHalves() {
	h.converge()
	r := pick(h, h.held...)
	inAuthz := h.flags.On(r.scope)
	h.turnTo(r, !inAuthz)
	h.awaitCutOver(r)
	pick(h, h.killBoth, func() {})()
	h.turnTo(r, inAuthz)
	pick(h, h.makeClearUpsDue, func() {})()
}

// clearUpLate has the daemons down for an hour or a month between the halves. A revocation in that time leaves a stale row.
func (h *history) clearUpLate() {
	r := h.someCourseRole(false)
	h.turnTo(r, true)
	h.awaitCutOver(r)
	h.awaitJournal()
	h.killBoth()
	h.AwaitNoSessions()
	h.letTimePass()
	h.RevokeAuthz(r.user, r.Authz, r.scope)
	h.noteRevoked(r)
	h.stale = append(h.stale, r)
	h.converge()
	h.checkAccess()
	h.settleStale() // its pair would keep it stale even under a flag that is off
}
