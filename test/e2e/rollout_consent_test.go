package e2e

import (
	"strings"
	"testing"

	"github.com/creack/pty"

	"cdcwatch/test/harness"
)

// asked starts a command and returns once it has asked. Calling yes answers it.
func asked(s *harness.Site, args ...string) (yes func() *harness.Process) {
	s.T.Helper()
	keyboard, tty, err := pty.Open()
	harness.Must(s.T, err)
	s.T.Cleanup(func() { keyboard.Close() })
	defer tty.Close()
	cmd := s.Command(args...)
	cmd.Stdin = tty
	p := harness.Spawn(s.T, cmd).AwaitOutput("Type yes")
	return func() *harness.Process {
		_, err := keyboard.WriteString("yes\n")
		harness.Must(s.T, err)
		return p
	}
}

const siteHasChanged = "Stopped: the site has changed since the plan was shown"

func TestAYesToTidyUpDoesNotMoveTheSiteAgain(t *testing.T) {
	s := campus(t)
	s.Run("rollout", "--yes").WantExit(0)
	s.SetGlobal(true)
	yes := asked(s, "rollout")
	s.Run("rollout", "--back", "--yes").WantExit(0)
	wantNoWrite(s, func() {
		yes().WantExit(1, "This will move 0 roles and save 2 overrides", siteHasChanged, "is off now, and would be turned on")
	})
}

func TestAcceptingGapsAcceptsOnlyThoseThatWereNamed(t *testing.T) {
	s := campus(t)
	s.Grant("a,b", "staff", courseX)
	yes := asked(s, "rollout", "--accept-gaps")
	s.Grant("c,d", "staff", courseX)
	wantNoWrite(s, func() { yes().WantExit(1, siteHasChanged, "c,d would lose staff in "+courseX) })
}

func TestAYesDoesNotCoverANewOrg(t *testing.T) {
	s := campus(t)
	yes := asked(s, "rollout")
	s.Grant("eve", "staff", "course-v1:New+A+1")
	wantNoWrite(s, func() { yes().WantExit(1, siteHasChanged, `org "New" needs a step`) })
}

func TestALaterPassDoesNoMoreThanWasShown(t *testing.T) {
	s := campus(t)
	lift := s.Inject(harness.Stall, courseX)
	p := s.Start("rollout", "--yes")
	s.AwaitStalled()
	s.Grant("eve", "staff", "course-v1:New+A+1")
	lift()
	p.WantExit(1, "Moved 4 roles", siteHasChanged)
	wantInForce(s, "Acme on", "Other on", ccxA+" off")
}

func TestARoleGrantedDuringThePromptMovesWithItsScope(t *testing.T) {
	s := campus(t)
	yes := asked(s, "rollout")
	s.Grant("eve", "staff", courseA)
	yes().WantExit(0, "Moved 5 roles")
	s.Run("verify", "--strict").WantExit(0)
}

func TestAYesDoesNotCoverAMoveTheOtherWay(t *testing.T) {
	s := campus(t)
	yes := asked(s, "rollout")
	s.Run("switch", "on", "Other", "--yes").WantExit(0)
	s.Save("Other", "off")
	wantNoWrite(s, func() { yes().WantExit(1, siteHasChanged, `roles of org "Other" would move to legacy`) })
}

func TestAYesDoesNotGiveBackARoleThatWasRevokedDuringThePrompt(t *testing.T) {
	onEachSide(t, func(t *testing.T, d side) {
		s := d.copied(t, ana, dean)
		for _, c := range []struct {
			command string
			revoked member
		}{{d.rolloutOnto, ana}, {"switch " + d.onto + " Acme --stale=keep", dean}} {
			yes := asked(s, strings.Fields(c.command)...)
			c.revoked.revoke(s, d.live)
			wantNoWrite(s, func() {
				yes().WantExit(1, siteHasChanged, c.revoked.name+" would get the revoked role "+c.revoked.roleIn(d.stale)+" in "+c.revoked.key+" back")
			})
		}
	})
}

func TestAYesToAnyCommandCoversOnlyWhatWasShown(t *testing.T) {
	t.Parallel()
	// Ana has moved, and bo's legacy row is drift.
	holdA := func(s *harness.Site) { s.Run("switch", "off", courseA, "--yes").WantExit(0) }
	for _, c := range []struct {
		command           string
		before, meanwhile func(*harness.Site)
		excess            string
	}{
		{"switch on " + courseA, func(*harness.Site) {}, func(s *harness.Site) { give(s, deanLegacy) }, "dean would lose instructor in " + courseA},
		{"switch on Acme", holdA, func(s *harness.Site) { s.Save(courseA, "inherit") }, "is off now, and would be turned on"},
		{"reconcile", func(s *harness.Site) { s.Save("Acme", "on") }, func(s *harness.Site) { give(s, cyAuthz) }, "needs a step"},
	} {
		t.Run(c.command, func(t *testing.T) {
			t.Parallel()
			s := switchable(t)
			c.before(s)
			yes := asked(s, strings.Fields(c.command)...)
			c.meanwhile(s)
			wantNoWrite(s, func() { yes().WantExit(1, "the site has changed since the plan was shown", c.excess) })
		})
	}
}

func TestARoleGrantedDuringASwitchsPromptMovesWithItsScope(t *testing.T) {
	s := switchable(t)
	yes := asked(s, "switch", "on", "Acme")
	give(s, boLegacy)
	yes().WantExit(0, "Moved 2 roles")
	s.WantRoles(anaAuthz, boAuthz)
}
