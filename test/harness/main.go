// Package harness gives each test a site on a real database server, and runs
// the real binary against that.
//
// The engine and the source are those of the whole run. A test whose name ends in
// _postgres, _mysql (which includes MariaDB), _stream or _poll runs only with that.
package harness

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"testing"
	"time"

	"cdcwatch/internal/sandbox"
)

// Patience bounds every wait. It is no measure of speed: only a hang reaches it.
var Patience = 60 * time.Second

func init() {
	flag.DurationVar(&Patience, "patience", Patience, "how long a test waits before it gives up")
	flag.StringVar(&Binary, "binary", "", "test the cdcwatch at this absolute `path`, such as a release's, in place of today's")
}

// Set by Main.
var (
	Binary   string
	Binaries sandbox.Binaries
	// pristine is a stopped server that tests copy, which is quicker than making one.
	pristine *sandbox.Server
)

// Main builds the binary and a server, runs the tests and removes both.
func Main(m *testing.M) {
	code, err := run(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		code = 1
	}
	os.Exit(code)
}

func run(m *testing.M) (int, error) {
	if err := selectTests(); err != nil {
		return 0, err
	}
	ctx := context.Background()
	folder, err := os.MkdirTemp("", "cdcwatch-test-")
	if err != nil {
		return 0, err
	}
	defer os.RemoveAll(folder)
	if Binary == "" {
		Binary = filepath.Join(folder, "cdcwatch")
		if err := build(ctx); err != nil {
			return 0, err
		}
	}
	if Binaries, err = sandbox.Find(ctx, Engine, os.Stderr); err != nil {
		return 0, err
	}
	if pristine, err = sandbox.Create(ctx, sandbox.Quickest(), Binaries, ByEngine([]string{"--wal-segsize=1"}, nil)...); err != nil {
		return 0, err
	}
	defer pristine.Remove() //nolint:errcheck // a temporary folder
	defer removeSharedServer()
	return m.Run(), nil
}

func build(ctx context.Context) error {
	args := []string{"build", "-o", Binary}
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		args = append(args, "-race")
	}
	cmd := exec.CommandContext(ctx, "go", append(args, "./cmd/cdcwatch")...)
	cmd.Dir = Root()
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("build cdcwatch: %w\n%s", err, out)
	}
	return nil
}

// Root is the checkout's top folder.
func Root() string {
	root, err := filepath.Abs(filepath.Join("..", "..")) // each suite runs in its folder under test/
	if err != nil {
		panic(err)
	}
	return root
}

// Must fails the test on an error.
func Must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Eventually waits for a condition.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}
