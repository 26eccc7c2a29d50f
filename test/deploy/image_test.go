package deploy

import (
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"cdcwatch/test/harness"
)

const releasedImage = "cdcwatch:" + version

func loadRelease(t *testing.T) *engine {
	t.Helper()
	e := newEngine(t)
	e.load(t, released(t, "*_"+runtime.GOARCH+".image.tar"), releasedImage)
	return e
}

// listing gives each file's mode, owner and hash.
func listing(t *testing.T, folder string) map[string]string {
	t.Helper()
	files := map[string]string{}
	harness.Must(t, fs.WalkDir(os.DirFS(folder), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || path == "." {
			return err
		}
		info, err := entry.Info()
		harness.Must(t, err)
		content, _ := os.ReadFile(filepath.Join(folder, path)) // a folder has none
		files[path] = fmt.Sprintf("%v %d %x", info.Mode(), info.Sys().(*syscall.Stat_t).Uid, sha256.Sum256(content))
		return nil
	}))
	return files
}

func TestTheReleasedImage(t *testing.T) {
	t.Parallel()
	e := loadRelease(t)
	roots, err := os.ReadFile(filepath.Join(e.Image.Files, "etc/ssl/certs/ca-certificates.crt"))
	if err != nil || !x509.NewCertPool().AppendCertsFromPEM(roots) {
		t.Errorf("the image has no root certificates: %v", err)
	}
	e.run(t, "--version").WantExit(0, "cdcwatch version "+version)
	job := func(script string) *harness.Process {
		return e.start(t, container{Image: releasedImage, Entrypoint: []string{"sh", "-e", "-c", script}, ReadOnly: true})
	}
	job(`cdcwatch 'no such'" command"`).WantExit(2, `"no such command"`)
	job("cdcwatch --version; cdcwatch --version").WantExit(2, "one simple command")
	job("ls").WantExit(2, "not found")

	s := newSite(t)
	variables := []string{"CDCWATCH_DATABASE_URL=" + s.URL, "CDCWATCH_LISTEN=127.0.0.1:0", "CDCWATCH_ENABLE_AUTOMATIC_MIGRATION=true"}
	daemon := e.start(t, container{Image: releasedImage, Env: variables, ReadOnly: true}).AwaitReady()
	s.Save(course, "on")
	s.AwaitRoles("authz ana course_staff " + course)
	_, pid, _ := strings.Cut(tool(t, "runc", "--root", e.Folder+"/runc", "list", "--format=json"), `"pid":`)
	pid, _, _ = strings.Cut(pid, ",")
	if seen := tool(t, "cat", "/proc/"+pid+"/status", "/proc/"+pid+"/mounts"); !strings.Contains(seen, "Uid:\t65532\t65532") || !readOnlyRoot.MatchString(seen) {
		t.Errorf("the daemon is not its own user on a read-only root:\n%s", seen)
	}
	daemon.Stop()
}

var readOnlyRoot = regexp.MustCompile(`(?m)^\S+ / \S+ ro,`)
