package deploy

import (
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"cdcwatch/internal/transition"
	"cdcwatch/test/harness"
)

func fromInstallToUpgrade(t *testing.T, d *dockerEngine) {
	s := newComposeSite(t, d, released(t, "*.whl"), nil)
	s.local("launch", "--non-interactive").WantExit(0, neighbourRan)
	s.wantUp()
	s.awaitReady()
	if restarts := s.inspect("cdcwatch", ".RestartCount"); restarts != "0" {
		t.Errorf("the daemon exited %s times, where it should have waited for the site and for setup", restarts)
	}
	wantTheReleasedImage(t, d)

	s.grant("ana", course)
	s.grant("bo", otherCourse)
	rollout := printed(t, s.cdcwatch("local", 0, "status").Output(), "tutor local do cdcwatch rollout")
	rollout = afterItsDryRun(t, rollout, s.pasteLine)
	s.wantRoles("legacy ana, legacy bo")
	moved := s.answer(rollout, "yes").WantExit(0)
	s.wantRoles("authz ana, authz bo")
	const setFlag = "tutor local exec lms ./manage.py lms waffle_flag"
	s.awaitPage("/", setFlag)
	s.paste(strings.ReplaceAll(moved.Output(), "\r", ""), setFlag).WantExit(0)
	s.cdcwatch("local", 0, "rollout", "--yes").WantExit(0, "The rollout is complete")

	const next = "v9.8.8"
	s.install("./deploy/tutor", "CDCWATCH_VERSION="+next)
	s.set("CDCWATCH_ENABLE_AUTOMATIC_MIGRATION=true")
	reboot := s.local("reboot", "-d").WantExit(0)
	s.wantUp()
	if built := d.do(t, "inspect", "--format={{.Created}}", "cdcwatch:"+next); built < s.inspect("lms", ".State.StartedAt") {
		t.Error("the LMS waited for cdcwatch's build")
	}
	s.paste(reboot.Output(), "tutor local do init").WantExit(0)
	s.awaitReady()
	s.local("exec", "cdcwatch", "cdcwatch", "--version").WantExit(0, "version "+next)
	s.save(course, transition.Off)
	harness.Eventually(t, "the new daemon to move a role", func() bool { return s.roles() == "legacy ana, authz bo" })

	daemon := s.inspect("cdcwatch", ".State.StartedAt")
	s.local("start", "-d").WantExit(0)
	if s.inspect("cdcwatch", ".State.StartedAt") != daemon {
		t.Error("a start with nothing to do restarted the daemon")
	}
	s.local("logs", "cdcwatch").WantExit(0, course)

	s.local("dc", "rm", "--stop", "--force", "cdcwatch").WantExit(0)
	s.run("plugins", "disable", "cdcwatch").WantExit(0)
	s.local("reboot", "-d").WantExit(0)
	s.wantUp()
}

// wantTheReleasedImage compares what the Dockerfile built with what `make dist` packed.
func wantTheReleasedImage(t *testing.T, d *dockerEngine) {
	t.Helper()
	describe := func(name string) map[string]string {
		archive := write(t, "files.tar", "")
		container := d.do(t, "create", "--network=none", name)
		d.do(t, "export", "--output", archive, container)
		d.do(t, "rm", container)
		folder := t.TempDir()
		tool(t, "tar", "--extract", "--file", archive, "--directory", folder)
		image := listing(t, folder)
		image["settings"] = d.do(t, "inspect", "--format={{with .Config}}{{.User}} {{.Env}} {{.Entrypoint}} {{.Cmd}} {{.WorkingDir}}{{end}}", name)
		return image
	}
	if diff := cmp.Diff(describe(loadedImage), describe(releasedImage)); diff != "" {
		t.Errorf("the images differ (-make dist +Dockerfile):\n%s", diff)
	}
}

func thePluginInstallsFromGit(t *testing.T, d *dockerEngine) {
	s := newComposeSite(t, d, "git+file://"+harness.Root()+"#subdirectory=deploy/tutor", map[string]any{"CDCWATCH_DOCKER_REPOSITORY": "from-git"})
	s.run("images", "build", "cdcwatch").WantExit(0)
	name := strings.TrimSpace(s.run("images", "printtag", "cdcwatch").WantExit(0).Stdout.String())
	if got := d.do(t, "run", "--rm", "--network=none", name, "--version"); got != "cdcwatch version "+strings.TrimPrefix(name, "from-git:") {
		t.Errorf("%s says %q", name, got)
	}
}
