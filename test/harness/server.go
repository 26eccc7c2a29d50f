package harness

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5/pgxpool"

	"cdcwatch/internal/sandbox"
)

// Private is a setting that changes nothing. It gets a test on MySQL a server of its own, to stop or configure.
const Private = "# a server of its own"

// mysqlAdmin is not root, so that cdcwatch's sessions can be told from the test's.
const mysqlAdmin = "admin"

// The zone is not UTC, to show up a time that depends on it. Snapshot isolation is MariaDB 11.8's default.
const mysqlSettings = `
skip_networking = 0
max_connections = 1000
loose_mysql_native_password = ON
loose_innodb_snapshot_isolation = ON
default_time_zone = '+05:30'
loose_cte_max_recursion_depth = 10000000
loose_max_recursive_iterations = 10000000
`

func privateSite() *Site { return &Site{Database: ByEngine("postgres", "openedx"), User: "cdcwatch"} }

// Adopt starts a stopped server, and removes it when the test ends.
func Adopt(t testing.TB, server *sandbox.Server, settings ...string) *Site {
	t.Helper()
	t.Cleanup(func() {
		if log := server.Log(); t.Failed() {
			t.Logf("the end of the server's log:\n%s", log[max(0, len(log)-2000):])
		}
		Must(t, server.Remove())
	})
	server.Port = FreePort(t)
	Must(t, start(t.Context(), server, settings))
	return privateSite().connect(t, server)
}

func start(ctx context.Context, server *sandbox.Server, settings []string) error {
	if err := server.Configure(ByEngine("listen_addresses = '127.0.0.1'\n", mysqlSettings) + strings.Join(settings, "\n")); err != nil {
		return err
	}
	if err := server.Start(ctx); err != nil || OnPostgres {
		return err
	}
	return asRoot(ctx, server, fmt.Sprintf("CREATE USER IF NOT EXISTS %[1]s@localhost; GRANT ALL ON *.* TO %[1]s@localhost WITH GRANT OPTION", mysqlAdmin))
}

// asRoot keeps its statements out of the binary log: each server has run its own.
func asRoot(ctx context.Context, server *sandbox.Server, statements string) error {
	db, err := server.Connect("")
	if err != nil {
		return err
	}
	defer db.Close()
	_, err = db.ExecContext(ctx, "SET sql_log_bin = 0; "+statements)
	return err
}

func (s *Site) connect(t testing.TB, server *sandbox.Server) *Site {
	t.Helper()
	s.T, s.Server, s.URL = t, server, s.URLVia(Loopback(server.Port))
	if OnPostgres {
		config, err := pgxpool.ParseConfig(server.URL(s.Database) + "&application_name=test&default_query_exec_mode=exec&pool_max_conns=10")
		Must(t, err)
		config.ShouldPing = func(context.Context, pgxpool.ShouldPingParams) bool { return false }
		s.Pool, err = pgxpool.NewWithConfig(context.Background(), config)
		Must(t, err)
		t.Cleanup(s.Pool.Close)
		s.Querier = Querier{t, postgresConn{s.Pool}}
		return s
	}
	Must(t, asRoot(t.Context(), server, "CREATE DATABASE IF NOT EXISTS "+s.Database))
	var err error
	s.DB, err = server.Connect(s.Database, "SET sql_mode = concat(@@sql_mode, ',PIPES_AS_CONCAT')")
	Must(t, err)
	t.Cleanup(func() { s.DB.Close() })
	s.Querier = Querier{t, mysqlConn{s.DB}}
	return s
}

// A MySQL takes seconds to start, so the tests that can share one.
var shared struct {
	once    sync.Once
	server  *sandbox.Server
	release func()
	err     error
	sites   atomic.Int32
}

func onSharedServer(t testing.TB) *Site {
	t.Helper()
	shared.once.Do(func() {
		if shared.server, shared.err = Clone(pristine); shared.err == nil {
			shared.server.Port, shared.release = reservePort(t)
			shared.err = start(context.Background(), shared.server, []string{"innodb_buffer_pool_size = 128M"})
		}
	})
	Must(t, shared.err)
	n := fmt.Sprint(shared.sites.Add(1))
	s := (&Site{Database: "openedx" + n, User: "cdcwatch" + n, shared: true}).connect(t, shared.server)
	t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), Patience)
		defer cancel()
		Must(t, s.endSessions(ctx, "db = database() AND id <> connection_id()"))
		Must(t, asRoot(ctx, s.Server, "DROP DATABASE IF EXISTS "+s.Database))
	})
	return s
}

func removeSharedServer() {
	if shared.server != nil {
		_ = shared.server.Remove() // a temporary folder
		shared.release()
	}
}

func (s *Site) mustBePrivate() {
	s.T.Helper()
	if s.shared {
		s.T.Fatal("other tests use this server: make the site with harness.Private")
	}
}

// Stop stops the server.
func (s *Site) Stop(mode sandbox.StopMode) {
	s.T.Helper()
	s.mustBePrivate()
	ctx, cancel := context.WithTimeout(s.T.Context(), Patience)
	defer cancel()
	Must(s.T, s.Server.Stop(ctx, mode))
	if OnPostgres {
		s.Pool.Reset()
	}
}

// Restart stops the server in the given way and starts it again.
func (s *Site) Restart(mode sandbox.StopMode) {
	s.T.Helper()
	s.Stop(mode)
	Must(s.T, s.Server.Start(s.T.Context()))
}

// Configure changes a setting of the running server, and waits for it to apply. On MySQL the value is SQL.
func (s *Site) Configure(name, value string) {
	s.T.Helper()
	s.mustBePrivate()
	if OnMySQL {
		s.Exec(fmt.Sprintf("SET GLOBAL %s = %s", name, value))
		return
	}
	s.Exec(fmt.Sprintf("ALTER SYSTEM SET %s = '%s'", name, value))
	s.Exec("SELECT pg_reload_conf()")
	s.Await("current_setting($1) = $2", name, value)
}

// Clone copies a stopped server.
func Clone(server *sandbox.Server) (*sandbox.Server, error) {
	return sandbox.Fill(filepath.Dir(server.Folder), server.Binaries, func(clone *sandbox.Server) error {
		data := clone.DataPath("")
		// auto.cnf holds a MySQL server's identity, which a replica must not share.
		return errors.Join(os.CopyFS(data, os.DirFS(server.DataPath(""))), os.RemoveAll(clone.DataPath("auto.cnf")), os.Chmod(data, 0o700))
	})
}
