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

// killCommand starts from rest, so that each scope must be wholly switched or untouched with no help from the daemons.
func (h *history) killCommand(withinMilliseconds int, args ...string) {
	before := h.Text("SELECT " + lastRun)
	command := h.startCommand(args...)
	h.await("the command to start a run", func() bool { return command.Exited() || h.Holds(lastRun+" > $1::bigint", before) })
	h.linger(withinMilliseconds)
	command.Kill()
	h.await("the command's sessions to end", func() bool {
		return h.Holds("NOT EXISTS (SELECT FROM "+harness.ByEngine("pg_stat_activity WHERE usename", "information_schema.processlist WHERE user")+" = $1)", h.operator.User)
	})
	h.readFlags()
	h.checkInPlace()
}

// switchBesideRuns may be refused, as when a run of its scope is under way, and must then save nothing.
func (h *history) switchBesideRuns() {
	key, setting := h.someRole().key(), pick(h, "on", "off", "inherit")
	was := h.flags.On(key)
	command := h.startCommand("switch", setting, key)
	status := command.Wait()
	h.readFlags()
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
	h.killCommand(150, "switch", setting, key)
	h.total.saw(map[bool]string{true: "killed switches that left their scope untouched", false: "killed switches that had committed"}[h.flags.On(key) == was], 1)
}

// killRollout accepts gaps, since the history's overrides open some at every turn. The same command must do the rest.
func (h *history) killRollout() {
	h.converge()
	rollout := pick(h, []string{"rollout", "--accept-gaps"}, []string{"rollout", "--back", "--accept-gaps"})
	h.killCommand(500, rollout...)
	h.converge()
	before := h.Text("SELECT " + lastRun)
	if again := h.startCommand(rollout...); again.Wait() != 0 {
		h.fail("the rollout did not finish:\n%s", again.Output())
	}
	h.readFlags()
	h.checkInPlace()
	if h.Holds(lastRun+" > $1::bigint", before) {
		h.total.saw("killed rollouts that had work left", 1)
	}
	h.converge()
	if dryRun := h.operator.Run(append(rollout, "--dry-run")...); !strings.Contains(dryRun.Output(), "Nothing to move") {
		h.fail("the rollout left work:\n%s", dryRun.Output())
	}
}
