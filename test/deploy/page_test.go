package deploy

import (
	"flag"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"cdcwatch/test/harness"
)

var pictures = flag.String("pictures", "", "save pictures of the status page in this absolute folder; docs/status-page.png is one")

const desktop, phone = 1160, 360

// statusPage is a daemon's page in a browser.
type statusPage struct {
	*browser
	daemon *harness.Process
}

// reload opens the page, once the daemon's reading of the database is newer than the call.
func (p statusPage) reload(width int) {
	p.t.Helper()
	now := time.Now()
	harness.Eventually(p.t, "a fresh reading", func() bool {
		_, body := p.daemon.Get("/api/v1/status")
		_, stamp, _ := strings.Cut(body, `"read_at":"`)
		stamp, _, _ = strings.Cut(stamp, `"`)
		readAt, err := time.Parse(time.RFC3339, stamp)
		return err == nil && readAt.After(now)
	})
	p.show("", width)
}

// show also checks that nothing has to be scrolled sideways.
func (p statusPage) show(query string, width int) {
	p.t.Helper()
	p.open("http://"+p.daemon.Address()+"/"+query, width)
	p.want("all('html, .card').filter(e => e.scrollWidth > e.clientWidth).map(e => e.innerText.slice(0, 40))", "")
}

func (p statusPage) want(expression, want string) {
	p.t.Helper()
	if got := strings.Join(strings.Fields(p.eval(expression)), " "); got != want {
		p.t.Errorf("%s\n  is %q\nwant %q", expression, got, want)
	}
}

// wantText compares what the elements that match a selector read, with commas between them.
func (p statusPage) wantText(selector, want string) {
	p.t.Helper()
	p.want("all('"+selector+"').map(e => e.innerText.trim())", want)
}

func (p statusPage) picture(name, above string) {
	p.t.Helper()
	if *pictures != "" {
		p.screenshot(filepath.Join(*pictures, name+".png"), above)
	}
}

func TestThePageFollowsARollout(t *testing.T) {
	t.Parallel()
	s := harness.New(t).Setup()
	p := statusPage{newBrowser(t), s.Daemon()}
	p.reload(desktop)
	p.wantText("#share p, progress", "It has no course roles to move.")

	for org, size := range map[string]int{"Acme": 48, "Birch": 24, "Cedar": 16, "Dunmore": 8, "Elm": 3} {
		for n := range size {
			s.Grant(fmt.Sprint("person", n), "staff", fmt.Sprintf("course-v1:%s+C%d+2026", org, n%4))
		}
	}
	s.Grant("person99", "instructor", "course-v1:Cedar+*")
	save := func(pairs ...string) {
		for ; len(pairs) > 0; pairs = pairs[2:] {
			s.Save(pairs[0], pairs[1])
			s.Settle()
		}
	}
	save("course-v1:Acme+C0+2026", "on", "Acme", "on", "course-v1:Acme+C1+2026", "off", "Birch", "on", "course-v1:Cedar+C0+2026", "on", "Elm", "on", "Elm", "inherit")
	p.reload(desktop)
	p.picture("status-page", "all('h2').at(-4)")
	p.want("document.title", "cdcwatch: "+harness.BySource("streaming", "polling"))
	p.wantText("#verdict.bad", "1 person is locked out of course-v1:Cedar+C0+2026: a course is on while their org-wide roles stay in the legacy table.")
	p.wantText("#share b, #safe h2 span, #next", "Not yet.,cdcwatch rollout --dry-run,64%")
	p.wantText("#orgs tr:has(td)", "Cedar 1 locked out 17 23% off,Acme 48 75% on,Birch 24 100% on,Dunmore 8 0% off,Elm 3 0% off")
	p.want("all('progress').map(bar => bar.position)", "0.64,0.23,0.75,1,0,0")
	p.wantText("#gaps b, #gaps li code, #forced-off li", "1,org_wide_role,course-v1:Acme+C1+2026")
	p.want("all('circle').length", "7")
	p.want("/Lag|WAL|Slot/.test(document.body.innerText)", fmt.Sprint(harness.Streaming))
	p.want(`/person\d|\/\//.test(document.documentElement.outerHTML)`, "false") // no username, and nothing from elsewhere
	p.show("", phone)
	p.picture("phone", "all('footer')[0]")
	p.want("all('#runs tr:nth-child(2) [data-label], #orgs tr:nth-child(2) td:last-child').map(e => e.checkVisibility())", "true,true,true,true")

	save("Cedar", "on", "Dunmore", "on", "Elm", "on")
	p.reload(phone)
	p.wantText("#verdict.good, #safe h2 .good, #gaps, #locked-out", "Nobody is locked out.,Yes.")
	p.wantText("#next", "./manage.py lms waffle_flag authz.enable_course_authoring --everyone --create")

	const hostile = `<img src=x onerror="document.title='run'">`
	s.SetGlobal(true)
	save(hostile, "off")
	s.Grant("late", "staff", "course-v1:Birch+C1+2026")
	p.reload(phone)
	p.picture("trouble-phone", "all('footer')[0]")
	p.wantText("#verdict.bad, #safe h2 .warn, #next", "1 person is locked out of course-v1:Birch+C1+2026: the flag is on, and their roles are still in the legacy table.,It is on.,cdcwatch reconcile")
	p.wantText("#orgs .bad, #forced-off li:first-child, #scopes .warn, img", hostile+",1 locked out,1 misplaced,key cannot be migrated")
}

func TestThePageWithAThousandOrgs(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	// Org n has 1 + n/100 courses with a role each.
	s.Exec(`INSERT INTO student_courseaccessrole (user_id, org, course_id, role)
		SELECT (SELECT min(id) FROM auth_user), 'Org' || n, 'course-v1:Org' || n || '+C' || c || '+1', 'staff'
		FROM generate_series(1, 1000) AS n, generate_series(0, 10) AS c WHERE c * 100 <= n`)
	s.Grant("dean", "staff", "course-v1:Org5+*")
	long := "course-v1:" + strings.Repeat("VeryLongOrg", 5) + "+" + strings.Repeat("C", 80) + "+1"
	s.Grant("ana", "staff", long)
	p := statusPage{newBrowser(t), s.Daemon("--drift-interval=1s")}
	for _, key := range []string{"Org1000", "Org7", "course-v1:Org5+C0+1"} {
		s.Save(key, "on")
	}
	for _, key := range []string{"Org11", "Org12", "Org13", "Org14", "Org15", "Org16", long} {
		s.Save(key, "off")
	}
	s.Settle()

	p.reload(phone)
	p.picture("thousand-phone", "all('footer')[0]")
	p.wantText("#orgs tr:nth-child(2), #orgs tr:nth-child(3)", "Org5 1 locked out 2 50% off,Org1000 11 100% on")
	p.wantText("#scopes tr:nth-child(2) .key", "course-v1:Org5+C0+1") // the oldest but two
	p.wantText("#unlisted, #forced-off a", "2 more,982 more orgs: 1 done, 0 under way, 981 not begun.")
	p.show(p.eval("all('#unlisted a')[0].search"), phone)
	p.want("[all('#orgs progress').length, all('#forced-off li').length, all('#unlisted').length]", "1002,7,0")
	p.want("all('#orgs td:nth-child(2)').map(e => +e.innerText).every((n, i, sizes) => i < 2 || n <= sizes[i - 1])", "true")
	p.show("?org=org13", phone)
	p.want("[all('#orgs .key').length, all('#scopes .key').map(e => e.innerText)]", "11,Org13")
	p.show("", desktop)
	p.picture("thousand", "all('footer')[0]")

	p.daemon.AwaitOutput("the number of access gaps changed")
	if _, metrics := p.daemon.Get("/metrics"); strings.Count(metrics, "\ncdcwatch_org_roles{") != 200 || !strings.Contains(metrics, `{org="Org1000",system="authz"} 11`) {
		t.Error("the metrics are not of the 100 largest orgs")
	}
}
