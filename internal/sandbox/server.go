package sandbox

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"
)

// Server is a database server in a private temporary folder. Its Unix socket
// there needs no password; TCP is off unless asked for, and then needs one.
type Server struct {
	Binaries Binaries
	Folder   string
	Port     int

	process *os.Process
	exited  chan struct{}
}

// StopMode is a way to shut down.
type StopMode int

// Fast shuts down cleanly. Immediate is a crash: the next start recovers from the log.
const (
	Fast StopMode = iota
	Immediate
)

// Create makes a new server under a folder, and leaves it stopped. The arguments go to initdb or its like.
func Create(ctx context.Context, parent string, binaries Binaries, args ...string) (*Server, error) {
	return Fill(parent, binaries, func(s *Server) error { return s.initialize(ctx, args) })
}

func (s *Server) initialize(ctx context.Context, args []string) error {
	line := append(s.recipe().initialize(s), args...)
	cmd, err := Command(ctx, line[0], line[1:]...)
	if err != nil {
		return err
	}
	// A MySQL that starts deletes the temporary tables that it finds, another server's too.
	cmd.Env = append(cmd.Env, "TMPDIR="+s.Folder)
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", filepath.Base(line[0]), err, out)
	}
	if s.Binaries.Engine == MariaDB {
		// Its installer lets root in from loopback with no password.
		if err := s.WriteFile("start.sql", []byte("DROP USER IF EXISTS root@'127.0.0.1', root@'::1';\n")); err != nil {
			return err
		}
	}
	return s.Configure(s.recipe().settings)
}

// Fill makes a server whose data folder the caller writes.
func Fill(parent string, binaries Binaries, fill func(*Server) error) (*Server, error) {
	folder, err := os.MkdirTemp(parent, "cdcwatch-"+string(binaries.Engine)+"-")
	if err != nil {
		return nil, err
	}
	s := &Server{Binaries: binaries, Folder: folder}
	s.Port = s.recipe().port
	if err = handOver(folder); err == nil {
		err = fill(s)
	}
	if err = cmp.Or(err, handOver(folder)); err != nil {
		return nil, errors.Join(err, s.Remove())
	}
	return s, nil
}

// DataPath returns the path of a file in the data folder.
func (s *Server) DataPath(name string) string { return filepath.Join(s.Folder, "data", name) }

// WriteFile puts a file in the data folder that only the server can read.
func (s *Server) WriteFile(name string, content []byte) error {
	return errors.Join(os.WriteFile(s.DataPath(name), content, 0o600), handOver(s.DataPath(name)))
}

// Configure adds lines to postgresql.conf or my.cnf for the next start.
func (s *Server) Configure(lines string) error {
	name := s.recipe().settingsFile
	settings, err := os.ReadFile(s.DataPath(name))
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	return s.WriteFile(name, append(settings, "\n"+lines+"\n"...))
}

// Log returns all that the server has logged.
func (s *Server) Log() string {
	text, _ := os.ReadFile(filepath.Join(s.Folder, "server.log"))
	return string(text)
}

// Start returns once the server accepts connections. Only Stop or Remove ends it.
func (s *Server) Start(ctx context.Context) error {
	line := s.recipe().serve(s)
	title := s.Binaries.Engine.Title()
	cmd, err := Command(context.WithoutCancel(ctx), line[0], line[1:]...)
	if err != nil {
		return err
	}
	if err := s.launch(cmd); err != nil {
		return fmt.Errorf("start %s: %w", title, err)
	}
	db, err := s.Connect("")
	if err != nil {
		return err
	}
	defer db.Close()
	for {
		err := db.PingContext(ctx)
		if err == nil {
			return nil
		}
		select {
		case <-s.exited:
			return fmt.Errorf("%s stopped while starting:\n%s", title, s.Log())
		case <-ctx.Done():
			return fmt.Errorf("wait for %s: %w", title, err)
		case <-time.After(10 * time.Millisecond):
		}
	}
}

func (s *Server) launch(cmd *exec.Cmd) error {
	log, err := os.OpenFile(filepath.Join(s.Folder, "server.log"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	cmd.Stdout = log
	cmd.Stderr = log
	if err := cmd.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	s.process = cmd.Process
	s.exited = exited
	go func() {
		_ = cmd.Wait() // the log says more than the status
		close(exited)
	}()
	return nil
}

// Stop shuts the server down, if it is running, and waits for it.
func (s *Server) Stop(ctx context.Context, mode StopMode) error {
	if s.process == nil {
		return nil
	}
	if err := s.process.Signal(s.recipe().signals[mode]); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return err
	}
	select {
	case <-s.exited:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("stop %s: %w", s.Binaries.Engine.Title(), ctx.Err())
	}
}

// Remove stops the server and deletes its folder.
func (s *Server) Remove() error {
	return errors.Join(s.Stop(context.Background(), Immediate), os.RemoveAll(s.Folder))
}
