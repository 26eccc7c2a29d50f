package deploy

import (
	"encoding/json"
	"os"
	"strings"
	"testing"
	"time"

	"cdcwatch/test/harness"
)

func commandsBehaveAsAtAShell(t *testing.T, d *dockerEngine) {
	d.do(t, "tag", loadedImage, "commands:"+version)
	s := newComposeSite(t, d, released(t, "*.whl"), map[string]any{"CDCWATCH_DOCKER_REPOSITORY": "commands"})
	s.theDaemonSaysWhatItWaitsFor()
	s.jobsWaitForMySQL()
	s.argumentsAndOutputPassThrough()
	s.aPipedCommandAsks()
	s.oneInterruptIsOne()

	rollout := printed(t, s.cdcwatch("dev", 0, "status").Output(), "tutor dev do cdcwatch rollout")
	s.answer(afterItsDryRun(t, rollout, s.pasteLine), "yes").WantExit(0)
}

func (s *composeSite) theDaemonSaysWhatItWaitsFor() {
	s.local("start", "-d").WantExit(0)
	s.awaitPage("/readyz", "503")
	s.awaitPage("/healthz", "200 OK")
	s.local("do", "init", "--limit=mysql").WantExit(0)
	s.local("exec", "lms", "./manage.py", "lms", "migrate").WantExit(0)
	s.grant("ana", course)
	s.grant("bo", otherCourse)

	// Tutor's own init task cannot set a password like this one.
	s.exec("ALTER USER openedx IDENTIFIED BY $1", password)
	quoted, err := json.Marshal(password)
	harness.Must(s.t, err)
	s.set("OPENEDX_MYSQL_PASSWORD=" + string(quoted))
	wantUntouched := s.watch()
	s.saveAChangeToMySQL()
	s.local("start", "-d", "cdcwatch").WantExit(0)
	wantUntouched("starting the daemon")

	const setup = "tutor local do cdcwatch setup"
	doctor := s.paste(s.awaitPage("/readyz", "until setup is run"), "tutor local do cdcwatch doctor").WantExit(0)
	s.paste(doctor.Output(), setup).WantExit(0)
	s.awaitReady()
	wantUntouched("a command")
	secretKept(s.t, s.local("logs", "cdcwatch").WantExit(0, setup))
}

// saveAChangeToMySQL gives Compose cause to recreate the container.
func (s *composeSite) saveAChangeToMySQL() {
	s.t.Helper()
	const override = "services: {mysql: {environment: {SAVED: change}}}"
	harness.Must(s.t, os.WriteFile(s.root+"/env/local/docker-compose.override.yml", []byte(override), 0o600))
}

func (s *composeSite) jobsWaitForMySQL() {
	mysql := s.inspect("mysql", ".Id")
	s.local("stop").WantExit(0)
	secretKept(s.t, s.local("do", "init", "--limit=cdcwatch").WantExit(0))
	s.local("stop").WantExit(0)
	s.cdcwatch("local", 0, "status")
	s.local("stop").WantExit(0)
	s.local("start", "-d", "cdcwatch").WantExit(0)
	if s.inspect("mysql", ".State.Running") != "true" || s.inspect("mysql", ".Id") != mysql {
		s.t.Error("MySQL was not started as it had been")
	}
	s.local("stop", "cdcwatch").WantExit(0)

	// As before a restore.
	s.local("start", "-d", "mysql").WantExit(0)
	s.local("dc", "up", "-d", "mysql").WantExit(0)
	if s.inspect("cdcwatch", ".State.Running") != "false" {
		s.t.Error("starting MySQL alone started the daemon")
	}
	if s.inspect("mysql", ".Id") == mysql {
		s.t.Error("the saved change was none that recreates MySQL")
	}
}

func (s *composeSite) argumentsAndOutputPassThrough() {
	s.cdcwatch("local", 0, "switch", "on", otherCourse, "--yes", "--note", note)
	s.wantRoles("legacy ana, authz bo")
	var saved string
	harness.Must(s.t, s.db.QueryRowContext(s.t.Context(), "SELECT note FROM waffle_utils_waffleflagcourseoverridemodel").Scan(&saved))
	if saved != note {
		s.t.Errorf("the note is %q", saved)
	}
	s.cdcwatch("local", 2, "switch", "sideways")
	s.cdcwatch("local", 0, "--help").WantExit(0, "[command]")

	p, _ := s.atTerminal("tutor local do cdcwatch verify --json >report.json")
	p.WantExit(0)
	if report, _ := os.ReadFile(s.root + "/report.json"); !json.Valid(report) || strings.Contains(string(report), "\r") {
		s.t.Errorf("the report is %q", report)
	}
}

func (s *composeSite) aPipedCommandAsks() {
	s.answer("tutor local do cdcwatch switch off "+otherCourse, "no").WantExit(1)
	s.wantRoles("legacy ana, authz bo")
	s.answer("tutor local do cdcwatch switch off "+otherCourse+" | tee log", "yes").WantExit(0)
	s.wantRoles("legacy ana, legacy bo")
	if log, _ := os.ReadFile(s.root + "/log"); !strings.Contains(string(log), otherCourse) {
		s.t.Errorf("the log is %q", log)
	}
}

// The first signal lets the run under way finish, and a second would cancel it.
func (s *composeSite) oneInterruptIsOne() {
	// The run waits for a lock of the test's, which no time-out of its own covers.
	s.exec("CREATE TRIGGER stall BEFORE INSERT ON casbin_rule FOR EACH ROW SET @held = get_lock('stall', 60)")
	gate, err := s.db.Conn(s.t.Context())
	harness.Must(s.t, err)
	defer gate.Close()
	_, err = gate.ExecContext(s.t.Context(), "DO get_lock('stall', 0)")
	harness.Must(s.t, err)

	list := write(s.t, "courses", course+"\n"+otherCourse+"\n")
	p, keyboard := s.atTerminal("exec tutor local do cdcwatch switch on --from - --yes <" + list)
	harness.Eventually(s.t, "the run to start", func() bool {
		var waiting bool
		harness.Must(s.t, s.db.QueryRowContext(s.t.Context(), "SELECT count(*) FROM information_schema.processlist WHERE state = 'User lock'").Scan(&waiting))
		return waiting
	})
	_, err = keyboard.WriteString("\x03")
	harness.Must(s.t, err)
	p.AwaitOutput("Stopping after this run")
	time.Sleep(time.Second) // a second signal that does not come is no event to wait for
	_, err = gate.ExecContext(s.t.Context(), "DO release_lock('stall')")
	harness.Must(s.t, err)
	p.WantExit(1)
	s.wantRoles("authz ana, legacy bo")
}
