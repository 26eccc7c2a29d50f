package localpg

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

// Server is a cluster in a private temporary folder. Its Unix socket there
// needs no password; TCP is off unless asked for, and then needs one.
type Server struct {
	Binaries Binaries
	Folder   string
	Port     int

	process *os.Process
	exited  chan struct{}
}

// StopMode is one of PostgreSQL's ways to shut down.
type StopMode = syscall.Signal

// Fast shuts down cleanly. Immediate is a crash: the next start recovers from WAL.
const (
	Fast      StopMode = syscall.SIGINT
	Immediate StopMode = syscall.SIGQUIT
)

const baseSettings = `
listen_addresses = ''
wal_level = logical
fsync = off
shared_buffers = 32MB
dynamic_shared_memory_type = mmap
`

// Create makes a new cluster and leaves it stopped.
func Create(ctx context.Context, binaries Binaries, initdbArgs ...string) (*Server, error) {
	return inNewFolder(binaries, func(s *Server) error {
		initdb, err := Command(ctx, binaries.Path("initdb"), append([]string{
			"--pgdata", s.DataPath(""), "--username=postgres", "--encoding=UTF8", "--no-locale",
			"--auth-local=trust", "--auth-host=scram-sha-256", "--no-sync",
		}, initdbArgs...)...)
		if err != nil {
			return err
		}
		if out, err := initdb.CombinedOutput(); err != nil {
			return fmt.Errorf("initdb: %w\n%s", err, out)
		}
		return s.Configure(baseSettings)
	})
}

// Clone copies a stopped cluster.
func (s *Server) Clone() (*Server, error) {
	return inNewFolder(s.Binaries, func(clone *Server) error {
		data := clone.DataPath("")
		return errors.Join(os.CopyFS(data, os.DirFS(s.DataPath(""))), os.Chmod(data, 0o700), handOver(data))
	})
}

func inNewFolder(binaries Binaries, fill func(*Server) error) (*Server, error) {
	// Not TMPDIR: a socket's path must be short, and within every user's reach.
	folder, err := os.MkdirTemp("/tmp", "cdcwatch-pg-")
	if err != nil {
		return nil, err
	}
	s := &Server{Binaries: binaries, Folder: folder, Port: 5432}
	if err = handOver(folder); err == nil {
		err = fill(s)
	}
	if err != nil {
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

// Configure adds lines to postgresql.conf for the next start.
func (s *Server) Configure(lines string) error {
	settings, err := os.ReadFile(s.DataPath("postgresql.conf"))
	if err != nil {
		return err
	}
	return s.WriteFile("postgresql.conf", append(settings, "\n"+lines+"\n"...))
}

// URL connects to a database as the superuser, through the private socket.
func (s *Server) URL(database string) string {
	return fmt.Sprintf("postgresql:///%s?host=%s&port=%d&user=postgres", url.PathEscape(database), s.Folder, s.Port)
}

// Log returns all that the server has logged.
func (s *Server) Log() string {
	text, _ := os.ReadFile(filepath.Join(s.Folder, "server.log"))
	return string(text)
}

// Start returns once the server accepts connections. Only Stop or Remove ends it.
func (s *Server) Start(ctx context.Context) error {
	cmd, err := Command(context.WithoutCancel(ctx), s.Binaries.Path("postgres"), "-D", s.DataPath(""), "-k", s.Folder, "-p", strconv.Itoa(s.Port))
	if err != nil {
		return err
	}
	if err := s.launch(cmd); err != nil {
		return fmt.Errorf("start PostgreSQL: %w", err)
	}
	for {
		conn, err := pgconn.Connect(ctx, s.URL("postgres"))
		if err == nil {
			return conn.Close(ctx)
		}
		select {
		case <-s.exited:
			return fmt.Errorf("PostgreSQL stopped while starting:\n%s", s.Log())
		case <-ctx.Done():
			return fmt.Errorf("wait for PostgreSQL: %w", err)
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
	cmd.Stdout, cmd.Stderr = log, log
	if err := cmd.Start(); err != nil {
		return err
	}
	exited := make(chan struct{})
	s.process, s.exited = cmd.Process, exited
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
	if err := s.process.Signal(mode); err != nil && !errors.Is(err, os.ErrProcessDone) {
		return err
	}
	select {
	case <-s.exited:
		return nil
	case <-ctx.Done():
		return fmt.Errorf("stop PostgreSQL: %w", ctx.Err())
	}
}

// Remove stops the server and deletes its folder.
func (s *Server) Remove() error {
	return errors.Join(s.Stop(context.Background(), Immediate), os.RemoveAll(s.Folder))
}
