package e2e

import (
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

func TestEveryCommandTakesAKeyAsItWasPasted(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	s.Run("switch", "on", "https://studio.example.org/course/"+courseA+"?show=all", "--yes").WantExit(0)
	s.Want("SELECT course_id FROM "+courseRows, courseA)
	for _, key := range []string{
		url.QueryEscape(courseA), "apps.example.org/learning/course/" + courseA + "/home",
		"https://studio.example.org/container/block-v1:Acme+A+1+type@vertical+block@abc",
		"https://example.org/login?next=" + url.QueryEscape("/courses/"+url.QueryEscape(courseA)+"/about"),
	} {
		for _, command := range []string{"status", "wait", "runs --scope", "migrate --delete --dry-run --course-id-list"} {
			s.Run(append(strings.Fields(command), key)...).WantExit(0, courseA)
		}
	}
	s.Exec(harness.Engine.GrantLegacySQL(), "ana", "staff", "Old", "Old/C/2013")
	s.Run("status", "https://example.org/courses/Old/C/2013/info").WantExit(0, "Old/C/2013")
	s.Run("verify", "https://studio.example.org/home").WantExit(2, "names no course")
	s.Run("status", strings.Repeat("x", 100_000)).WantExit(2, "255 characters")
}

func TestKeysFromAFile(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	s.Grant("bo", "staff", courseB)
	file := func(content string) string {
		path := filepath.Join(t.TempDir(), "keys.csv")
		harness.Must(t, os.WriteFile(path, []byte(content), 0o600))
		return path
	}
	before := s.Snapshot()
	for _, command := range []string{"switch on", "migrate --delete", "rollback --delete"} {
		from := func(content string) *harness.Process {
			return s.Run(append(strings.Fields(command), "--yes", "--from", file(content))...)
		}
		from(courseA+"\n\nno key\n").WantExit(2, "line 3", "Nothing was run")
		from(courseA+"\nNowhere\n").WantExit(1, "line 2", "Nothing was run")
	}
	if s.Snapshot() != before {
		t.Error("something was written")
	}

	s.Run("switch", "on", "--yes", "--from", file("\ufeffTitle;Course ID\r\nOne;"+courseA+"\r\nAgain;"+courseA+"\r\nTwo;"+courseB+"\r\n")).WantExit(0, "Saved 2 overrides")
	s.Save(courseB, "off")
	piped := s.Command("rollback", "--delete", "--yes", "--from", "-")
	piped.Stdin = strings.NewReader(courseB + "\n")
	harness.Spawn(t, piped).WantExit(0)
	s.WantRoles("authz ana course_staff "+courseA, "legacy bo staff "+courseB)
}

func TestOddInputsOnTheCommandLine(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	s.Grant("bo", "staff", "course-v1:-x+A+1")
	s.Exec("INSERT INTO " + orgOverrides + " (change_date, enabled, waffle_flag, org, override_choice, note) VALUES (now(), true, 'authz.enable_course_authoring', '-x', 'on', '')")
	s.Run("verify", "--", "-x").WantExit(1, "cdcwatch reconcile %2Dx")
	s.Run("reconcile", "%2Dx", "--yes").WantExit(0, "Moved 1 role")

	const url = `mysql://u:se"cr,et x@h/db`
	for _, args := range [][]string{{url}, {"status", url}, {"switch", "on", url}, {"rollout", "--except", url}, {"access", "--user", url}, {"runs", "--scope", url}, {"rollout", "--except-from", url}} {
		if output := s.Run(args...).Output(); !strings.Contains(output, "cdcwatch:") || strings.Contains(output, `se"`) || strings.Contains(output, `se\"`) || strings.Contains(output, "et x") {
			t.Errorf("%q prints %s", args, output)
		}
	}

	reader, writer, err := os.Pipe()
	harness.Must(t, err)
	defer writer.Close()
	reader.Close()
	unread := s.Command("rollout", "--yes")
	unread.Stdout, unread.Stderr = writer, writer
	harness.Must(t, unread.Run())
	s.WantRoles("authz ana course_staff "+courseA, "authz bo course_staff course-v1:-x+A+1")
}

func TestTheSiteSaysWhetherAFirstLineIsAHeadingOrAnOrg(t *testing.T) {
	t.Parallel()
	s := switchable(t)
	except := func(content string) *harness.Process {
		command := s.Command("rollout", "--dry-run", "--except-from", "-")
		command.Stdin = strings.NewReader(content)
		return harness.Spawn(t, command)
	}
	except("IDS\nAcme\n").WantExit(0, "1 scope, as you asked: Acme")
	except("IDS\n").WantExit(2, "only what seems to be a heading")
	s.Grant("bo", "staff", "course-v1:IDS+A+1")
	except("IDS\nAcme\n").WantExit(0, "2 scopes, as you asked: IDS, Acme")
	except("IDS\n"+courseA+"\n").WantExit(2, "line 1 could be a heading, or the org IDS")
}
