//go:build clients

package deploy

import (
	"testing"

	"cdcwatch/test/harness"
)

func TestThePageDuringARestoreAndOnTheWayBack(t *testing.T) {
	t.Parallel()
	s := harness.New(t).Setup("--grant-switch")
	s.Grant("ana", "staff", course)
	s.Grant("bo", "staff", "course-v1:جامعة+رياضيات+1")
	s.Run("rollout", "--yes").WantExit(0)
	dump := s.Dump()
	if harness.OnPostgres {
		s.URL = s.AdminURL() // any other role has no grants until the end of the load
	}
	p := statusPage{newBrowser(t), s.Daemon()}
	p.reload(desktop)
	p.wantText("#safe h2", "Is it safe to set the global flag? Yes.")

	load := dump.StartLoad()
	for load.Advance() && load.NextTable() != "student_courseaccessrole" { //nolint:revive // the load pauses here
	}
	p.wantNoFigures("A dump seems to be loading")
	load.Finish()
	p.daemon.AwaitReady()

	s.SetGlobal(true)
	s.Run("switch", "off", "--all", "--yes").WantExit(0)
	s.Save("course-v1:جامعة+رياضيات+1", "off")
	s.Save("Brich", "on")
	s.Settle()
	p.reload(desktop)
	p.wantText("#safe h2", "Is it safe to turn the global flag off? Yes.")
	p.wantText("#scopes .warn", "none: check the key")
	p.want("all('#scopes tr:nth-child(3) bdi').map(e => e.offsetLeft).every((x, i, all) => i == 0 || x > all[0]) + ' ' + all('#scopes tr:nth-child(3) bdi').length", "true 2")
}
