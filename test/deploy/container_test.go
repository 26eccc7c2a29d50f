package deploy

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	oci "github.com/opencontainers/runtime-spec/specs-go"
	"golang.org/x/term"

	"cdcwatch/test/harness"
)

// engine does a kubelet's work: buildah unpacks images, and runc runs them where they can reach the tests' servers.
type engine struct {
	Folder string
	Image  image // the one that containers may name
}

type image struct {
	Name, Files, Architecture string
	Config                    imageConfig
}

type imageConfig struct {
	User, WorkingDir     string
	Env, Entrypoint, Cmd []string
}

// container is what Compose or Kubernetes asks for. A nil Entrypoint is the image's.
type container struct {
	Image                 string
	Entrypoint, Args, Env []string
	ReadOnly, Terminal    bool
}

func newEngine(t *testing.T) *engine {
	t.Helper()
	if os.Geteuid() != 0 {
		t.Fatal("running containers needs root")
	}
	e := &engine{Folder: t.TempDir()}
	t.Cleanup(func() { // a container outlives a runc that is killed
		left, _ := filepath.Glob(filepath.Join(e.Folder, "runc", "*"))
		for _, state := range left {
			_ = exec.Command("runc", "--root", filepath.Dir(state), "delete", "--force", filepath.Base(state)).Run() //nolint:noctx // the test's context has ended
		}
	})
	return e
}

func (e *engine) buildah(t *testing.T, args ...string) string {
	t.Helper()
	storage := []string{"--root", e.Folder + "/images", "--runroot", e.Folder + "/run", "--storage-driver=vfs"}
	return strings.TrimSpace(tool(t, "buildah", append(storage, args...)...))
}

// load reads an archive as `docker load` does, and makes the image of that name the one that containers run.
func (e *engine) load(t *testing.T, archive, name string) image {
	t.Helper()
	e.buildah(t, "pull", "--quiet", "docker-archive:"+archive+":"+name)
	var inspected struct {
		Docker struct {
			Architecture string
			Config       imageConfig
		}
	}
	harness.Must(t, json.Unmarshal([]byte(e.buildah(t, "inspect", "--type=image", name)), &inspected))
	files := e.buildah(t, "mount", e.buildah(t, "from", "--pull-never", "--arch="+inspected.Docker.Architecture, name))
	e.Image = image{name, files, inspected.Docker.Architecture, inspected.Docker.Config}
	return e.Image
}

// command runs a container as the image's user, with no capabilities, on the machine's own network.
func (e *engine) command(c container) (*exec.Cmd, error) {
	if c.Image != e.Image.Name {
		return nil, fmt.Errorf("there is no image %s, only %s", c.Image, e.Image.Name)
	}
	config := e.Image.Config
	if c.Entrypoint == nil {
		if c.Entrypoint = config.Entrypoint; len(c.Args) == 0 {
			c.Args = config.Cmd
		}
	}
	process := &oci.Process{
		Args: slices.Concat(c.Entrypoint, c.Args), Env: slices.Concat(config.Env, c.Env), Cwd: cmp.Or(config.WorkingDir, "/"),
		Terminal: c.Terminal && term.IsTerminal(0), NoNewPrivileges: true, Capabilities: &oci.LinuxCapabilities{},
	}
	if _, err := fmt.Sscanf(config.User, "%d:%d", &process.User.UID, &process.User.GID); err != nil {
		return nil, fmt.Errorf("the image's user is %q: %w", config.User, err)
	}
	spec, err := json.Marshal(oci.Spec{
		Version: "1.0.2", Process: process, Root: &oci.Root{Path: e.Image.Files, Readonly: c.ReadOnly},
		Mounts: []oci.Mount{
			{Destination: "/proc", Type: "proc", Source: "proc"},
			{Destination: "/dev", Type: "tmpfs", Source: "tmpfs", Options: []string{"mode=755"}},
			{Destination: "/dev/pts", Type: "devpts", Source: "devpts", Options: []string{"newinstance", "ptmxmode=0666"}},
		},
		Linux: &oci.Linux{Namespaces: []oci.LinuxNamespace{{Type: oci.MountNamespace}, {Type: oci.PIDNamespace}, {Type: oci.IPCNamespace}}},
	})
	if err != nil {
		return nil, err
	}
	id := "cdcwatch-test-" + rand.Text()
	bundle := filepath.Join(e.Folder, id)
	if err := os.Mkdir(bundle, 0o700); err != nil {
		return nil, err
	}
	cmd := exec.Command("runc", "--root", e.Folder+"/runc", "run", "--bundle", bundle, id) //nolint:noctx // newEngine's cleanup ends it
	return cmd, os.WriteFile(filepath.Join(bundle, "config.json"), spec, 0o600)
}

func (e *engine) start(t *testing.T, c container) *harness.Process {
	t.Helper()
	cmd, err := e.command(c)
	harness.Must(t, err)
	return harness.Spawn(t, cmd)
}

// run starts the image with these arguments, on a read-only root.
func (e *engine) run(t *testing.T, args ...string) *harness.Process {
	t.Helper()
	return e.start(t, container{Image: e.Image.Name, Args: args, ReadOnly: true})
}
