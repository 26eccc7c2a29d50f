package chaos

import (
	"strings"

	"cdcwatch/test/harness"
)

// needOperator makes a user of its own for commands, so that their sessions can be told from the daemons'.
func (h *history) needOperator() *harness.Site {
	if h.operator == nil {
		h.awaitJournal()
		operator := *h.Site
		operator.User = "switcher"
		operator.URL = operator.URLVia(harness.Loopback(h.Server.Port))
		h.operator = operator.WithRole().Setup("--grant-switch")
	}
	return h.operator
}

func (h *history) startCommand(args ...string) *harness.Process {
	operator := h.needOperator()
	h.note("%s", strings.Join(args, " "))
	return operator.Start(append(args, "--yes")...)
}

// readFlagsAfterACommand is readFlags for overrides that, unlike Django Admin's, may give no revoked role back.
func (h *history) readFlagsAfterACommand() {
	stale := len(h.stale)
	if h.readFlags(); len(h.stale) != stale {
		h.fail("a command turned the flag onto a stale row")
	}
}

// settleIfRefused does as a refusal says, so that the command has work to be killed in. Other stale rows are left for later faults to meet.
func (h *history) settleIfRefused(args ...string) {
	if len(h.stale) == 0 {
		return
	}
	dryRun := h.startCommand(append(args, "--dry-run")...)
	if dryRun.Wait() == 0 {
		return
	}
	dryRun.WantExit(1, "Refused:", "revoked role")
	h.settleStale()
}

func (h *history) settleStale() {
	choice := pick(h, "delete", "keep")
	if choice == "keep" {
		h.held = append(h.held, h.stale...)
	}
	h.total.saw("stale rows settled with --stale="+choice, len(h.stale))
	h.stale = nil
	h.reconcile("--stale=" + choice)
	h.converge()
}

// killCommand starts from rest, so that each scope must be wholly switched or untouched with no help from the daemons.
func (h *history) killCommand(withinMilliseconds int, args ...string) {
	h.settleIfRefused(args...)
	before := h.Text("SELECT " + lastRun)
	command := h.startCommand(args...)
	h.await("the command to start a run", func() bool { return command.Exited() || h.Holds(lastRun+" > $1::bigint", before) })
	h.linger(withinMilliseconds)
	command.Kill()
	h.await("the command's sessions to end", func() bool {
		return h.Holds("NOT EXISTS (SELECT FROM "+harness.ByEngine("pg_stat_activity WHERE usename", "information_schema.processlist WHERE user")+" = $1)", h.operator.User)
	})
	if strings.Contains(command.Output(), "Refused:") {
		h.fail("the command was refused, so no kill could land in it:\n%s", command.Output())
	}
	h.readFlagsAfterACommand()
	h.checkNobodyIsLockedOut()
}

// acceptGaps is on every command that turns a flag, since the history's overrides open some at every turn.
const acceptGaps = "--accept-gaps"

// switchBesideRuns may be refused, as for a stale row or a run of its scope that is under way, and must then save nothing.
func (h *history) switchBesideRuns() {
	key, setting := h.someRole().key(), pick(h, "on", "off", "inherit")
	was := h.flags.On(key)
	command := h.startCommand("switch", setting, key, acceptGaps)
	status := h.awaitExit(command)
	h.readFlagsAfterACommand()
	switch on := h.flags.On(key); {
	case status == 0 && (setting == "inherit" || on == (setting == "on")):
		h.total.saw("switches that finished", 1)
	case status == 1 && on == was:
		h.total.saw("switches that were refused", 1)
	default:
		h.fail("switch exited %d, and the flag went from %v to %v:\n%s", status, was, on, command.Output())
	}
}

func (h *history) killSwitch() {
	h.converge()
	key, setting := h.against(pick(h, h.held...))
	was := h.flags.On(key)
	h.killCommand(150, "switch", setting, key, acceptGaps)
	h.total.saw(map[bool]string{true: "killed switches that left their scope untouched", false: "killed switches that had committed"}[h.flags.On(key) == was], 1)
}

// killRollout then has the same command do the rest.
func (h *history) killRollout() {
	h.converge()
	rollout := pick(h, []string{"rollout", acceptGaps}, []string{"rollout", "--back", acceptGaps})
	h.killCommand(500, rollout...)
	h.converge()
	before := h.Text("SELECT " + lastRun)
	if again := h.startCommand(rollout...); h.awaitExit(again) != 0 {
		h.fail("the rollout did not finish:\n%s", again.Output())
	}
	h.readFlagsAfterACommand()
	h.checkInPlace()
	if h.Holds(lastRun+" > $1::bigint", before) {
		h.total.saw("killed rollouts that had work left", 1)
	}
	h.converge()
	if dryRun := h.operator.Run(append(rollout, "--dry-run")...); !strings.Contains(dryRun.Output(), "Nothing to move") {
		h.fail("the rollout left work:\n%s", dryRun.Output())
	}
}

// awaitExit spares the command a wait for a clear-up that a daemon has put off by its own long delay, as when the flag turned again.
func (h *history) awaitExit(command *harness.Process) (status int) {
	h.await("the command's end", func() bool {
		_, _ = h.Try("UPDATE cdcwatch.clear_ups SET due_at = now() WHERE due_at > now() AND postponed > 0") // it may lose a deadlock
		return command.Exited()
	})
	return command.Wait()
}
