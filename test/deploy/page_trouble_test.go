package deploy

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"cdcwatch/test/harness"
)

// await looks at the page that is open, which refreshes itself.
func (p statusPage) await(selector, prefix string) {
	p.t.Helper()
	harness.Eventually(p.t, selector+" to begin with "+prefix, func() bool {
		p.eval("refresh()")
		time.Sleep(300 * time.Millisecond)
		return strings.HasPrefix(p.eval("all('"+selector+"').map(e => e.innerText)"), prefix)
	})
}

func (p statusPage) wantNoFigures(verdict string) {
	p.t.Helper()
	p.await("#verdict", verdict)
	p.wantText("#safe, #share, #orgs, #runs", "")
	if status, _ := p.daemon.Get("/"); status != http.StatusServiceUnavailable {
		p.t.Errorf("the page's status is %d", status)
	}
}

func TestThePageWithTheDatabaseSlowAndThenGone(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.Save("Acme", "on")
	admin := s.URL
	proxy := s.Proxy()
	p := statusPage{newBrowser(t), s.Daemon("--drift-interval=0")}
	s.URL = admin
	s.Settle()
	p.reload(desktop)
	p.wantText("#verdict, #safe h2 span", "Nobody is locked out.,Yes.")

	p.eval("getSelection().selectAllChildren(all('#next')[0])")
	s.Grant("bo", "staff", "course-v1:Acme+B+1")
	s.Run("reconcile", "--yes").WantExit(0)
	p.await("#share p", "2 in openedx-authz")
	p.want("getSelection()", "./manage.py lms waffle_flag authz.enable_course_authoring --everyone --create")

	lock := s.Begin().Do(harness.ByEngine("LOCK TABLE course_overviews_courseoverview", "LOCK TABLES course_overviews_courseoverview WRITE"))
	harness.Eventually(t, "the age to show beside the headline", func() bool {
		p.show("", desktop)
		return p.eval("all('#age').length == 0 || all('#age')[0].innerText > 3") == "true"
	})
	if harness.OnMySQL {
		lock.Do("UNLOCK TABLES")
	}
	lock.End()
	p.await("#verdict", "Nobody is locked out.")

	proxy.Refuse()
	proxy.Cut()
	p.wantNoFigures("The database cannot be read")
	p.daemon.Kill()
	p.await("#verdict", "The daemon does not answer")
}

func TestThePageNamesTheRunOnceRetriesHaveRunOut(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.Inject(harness.Raise, course)
	leader := s.Daemon("--max-attempts=1")
	s.Save("Acme", "on")
	leader.AwaitOutput("retries are exhausted")
	p := statusPage{newBrowser(t), s.StartDaemon().AwaitReady()} // a standby, without the opt-in
	p.reload(phone)
	run := s.Text("SELECT max(id) FROM " + harness.RunTable)
	p.wantText("#retries li, #next", "Acme: forward given up after 1 attempt; see run "+run+",cdcwatch runs show "+run)
	p.want("all('dd').slice(0, 2).map(e => e.innerText)", "standby,on")
	s.Run("status").WantExit(0, p.eval("all('#verdict')[0].innerText"), "cdcwatch runs show "+run)
}
