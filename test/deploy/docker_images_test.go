package deploy

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"cdcwatch/internal/sandbox"
	"cdcwatch/test/harness"
)

// What a registry would supply is made here, from this machine's files.

const (
	siteImage    = "site:test"
	rootPassword = "root-of-the-test"
)

// importImage makes an image of a busybox, a staged folder, and files that keep the paths they have here.
func (d *dockerEngine) importImage(t *testing.T, name, staged string, files []string, settings ...string) {
	t.Helper()
	tool(t, "install", "-D", dockerTool("bin/busybox"), staged+"/bin/busybox")
	for applet := range strings.FieldsSeq(tool(t, dockerTool("bin/busybox"), "--list")) {
		if applet != "busybox" {
			harness.Must(t, os.Symlink("busybox", staged+"/bin/"+applet))
		}
	}
	tool(t, "install", "-d", "-m", "1777", staged+"/tmp")
	archive := filepath.Join(t.TempDir(), "image.tar")
	slices.Sort(files)
	list := write(t, "files", strings.Join(slices.Compact(files), "\n"))
	tool(t, "tar", "--create", "--file", archive, "--mode=a+rX", "--directory", staged, ".")
	tool(t, "tar", "--append", "--file", archive, "--mode=a+rX", "--dereference", "--hard-dereference",
		"--exclude=*_test.go", "--exclude=src/cmd", "--exclude=testdata", "--files-from", list)
	args := []string{"import"}
	for _, setting := range settings {
		args = append(args, "--change", setting)
	}
	d.do(t, append(args, archive, name)...)
	harness.Must(t, os.Remove(archive))
}

// withLibraries is a program and all that it loads.
func withLibraries(t *testing.T, program string) []string {
	t.Helper()
	path, err := exec.LookPath(program)
	harness.Must(t, err)
	files := []string{path}
	for _, library := range regexp.MustCompile(`/\S+`).FindAllString(tool(t, "ldd", path), -1) {
		files = append(files, filepath.Clean(library))
	}
	return files
}

// importSiteImage serves for all of Tutor's own images: a real MySQL and its client, and the scripts in testdata/site.
func (d *dockerEngine) importSiteImage(t *testing.T) {
	t.Helper()
	seed, err := sandbox.Create(t.Context(), sandbox.Quickest(), harness.Binaries)
	harness.Must(t, err)
	defer seed.Remove() //nolint:errcheck // a temporary folder
	staged := t.TempDir()
	tool(t, "cp", "-R", "test/deploy/testdata/site/.", staged)
	tool(t, "cp", "-R", seed.DataPath(""), staged+"/seed")
	harness.Must(t, os.WriteFile(staged+"/schema.sql", []byte(harness.Engine.SchemaSQL()), 0o644))
	server := harness.Binaries.Path("mysqld")
	client := withLibraries(t, harness.Binaries.Path("mysql"))
	d.importImage(t, siteImage, staged, slices.Concat(withLibraries(t, server), client),
		"ENV PATH=/usr/local/bin:/bin:"+filepath.Dir(client[0]), "ENV SEED=/seed", "ENV MYSQLD="+server, "ENV ROOT_PASSWORD="+rootPassword,
		"WORKDIR /openedx/edx-platform", `CMD ["serve"]`)
}

// importGoImage serves for the Dockerfile's base image. It holds the modules that the build would download,
// and what has been compiled already, which saves a minute a build.
func (d *dockerEngine) importGoImage(t *testing.T) {
	t.Helper()
	paths := strings.Fields(tool(t, "go", "env", "GOROOT", "GOMODCACHE", "GOCACHE"))
	root, modules, cache := paths[0], paths[1], paths[2]
	maker := withLibraries(t, "make")
	files := append([]string{root + "/bin/go", root + "/pkg", root + "/src", root + "/lib", root + "/go.env", root + "/VERSION"}, maker...)
	list := []string{"list", "-deps", "-export", "-f", "{{.Export}} {{with .Module}}{{if not .Main}}{{.Dir}} {{.GoMod}}{{end}}{{end}}"}
	needed := tool(t, "go", append(list, "./cmd/cdcwatch")...) + tool(t, "go", slices.Concat([]string{"-C", "deploy/image"}, list, []string{"./sh", "./roots"})...)
	for path := range strings.FieldsSeq(needed) {
		files = append(files, path)
		if download, found := strings.CutSuffix(path, ".mod"); found {
			files = append(files, download+".ziphash")
		}
	}
	files = append(files, cacheEntries(t, cache, files)...)
	_, from, _ := strings.Cut(shipped(t, "deploy/Dockerfile"), "\nFROM ")
	d.importImage(t, strings.Fields(from)[0], t.TempDir(), files,
		"ENV PATH="+root+"/bin:/bin:"+filepath.Dir(maker[0]), "ENV GOROOT="+root, "ENV GOMODCACHE="+modules, "ENV GOCACHE="+cache, "ENV GOPROXY=off")
}

// cacheEntries finds the entries of Go's build cache that lead to any of these files. Each reads "v1 ACTION OUTPUT …".
func cacheEntries(t *testing.T, cache string, files []string) (entries []string) {
	t.Helper()
	wanted := map[string]bool{}
	for _, file := range files {
		wanted[filepath.Base(file)] = true
	}
	all, err := filepath.Glob(cache + "/*/*-a")
	harness.Must(t, err)
	for _, entry := range all {
		content, _ := os.ReadFile(entry) // Go may have trimmed it meanwhile
		if fields := strings.Fields(string(content)); len(fields) > 2 && wanted[fields[2]+"-d"] {
			entries = append(entries, entry)
		}
	}
	return entries
}
