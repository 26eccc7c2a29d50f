package sandbox

import (
	"path/filepath"
	"strconv"
	"syscall"
)

// recipe is how one engine's server is made, started and stopped.
type recipe struct {
	port         int
	settingsFile string
	settings     string
	signals      map[StopMode]syscall.Signal
	// Each returns a program and its arguments.
	initialize, serve func(*Server) []string
}

func (s *Server) recipe() recipe {
	switch s.Binaries.Engine {
	case MySQL:
		return recipe{3306, "my.cnf", innodbSettings + mysqlSettings + redoOption(s.Binaries), mysqlSignals, initializeMySQL, serveMySQL}
	case MariaDB:
		return recipe{3306, "my.cnf", innodbSettings + redoOption(s.Binaries), mysqlSignals, initializeMariaDB, serveMariaDB}
	default:
		return recipe{5432, "postgresql.conf", postgresSettings, postgresSignals, initializePostgres, servePostgres}
	}
}

var (
	postgresSignals = map[StopMode]syscall.Signal{Fast: syscall.SIGINT, Immediate: syscall.SIGQUIT}
	mysqlSignals    = map[StopMode]syscall.Signal{Fast: syscall.SIGTERM, Immediate: syscall.SIGKILL}
)

const postgresSettings = `
listen_addresses = ''
wal_level = logical
fsync = off
shared_buffers = 32MB
dynamic_shared_memory_type = mmap
`

func initializePostgres(s *Server) []string {
	return []string{s.Binaries.Path("initdb"), "--pgdata", s.DataPath(""), "--username=postgres", "--encoding=UTF8", "--no-locale",
		"--auth-local=trust", "--auth-host=scram-sha-256", "--no-sync"}
}

func servePostgres(s *Server) []string {
	return []string{s.Binaries.Path("postgres"), "-D", s.DataPath(""), "-k", s.Folder, "-p", strconv.Itoa(s.Port)}
}

// The character set is Tutor's. A commit is written but not synced, so it outlives a crash of the server.
// Without name lookups, root@localhost cannot log in over TCP.
// What only saves time or memory is loose, so that a release which drops it still starts.
const innodbSettings = `[mysqld]
skip_networking = 1
bind_address = 127.0.0.1
skip_name_resolve = 1
character_set_server = utf8mb4
collation_server = utf8mb4_unicode_ci
performance_schema = 0
innodb_buffer_pool_size = 64M
innodb_flush_log_at_trx_commit = 2
loose_innodb_buffer_pool_load_at_startup = 0
loose_innodb_buffer_pool_dump_at_shutdown = 0
loose_innodb_doublewrite = OFF
loose_innodb_flush_method = fsync
loose_innodb_use_native_aio = 0
`

// redoOption keeps the redo log small. MySQL 8.0.30 brought a new option for it, and 9.3 dropped the old one.
func redoOption(b Binaries) string {
	if b.Engine == MySQL && b.version.atLeast(version{8, 0, 30}) {
		return "innodb_redo_log_capacity=32M"
	}
	return "innodb_log_file_size=16M"
}

// InnoDB's log threads spin while they wait, which starves a small machine.
const mysqlSettings = `skip_log_bin
loose_mysqlx = 0
secure_file_priv = NULL
loose_innodb_log_spin_cpu_abs_lwm = 1000000
loose_innodb_log_wait_for_flush_spin_hwm = 0
`

func initializeMySQL(s *Server) []string {
	return []string{s.Binaries.Path("mysqld"), "--no-defaults", "--initialize-insecure", "--skip-log-bin", "--secure-file-priv=NULL",
		"--" + redoOption(s.Binaries), "--loose-innodb-use-native-aio=0", "--datadir=" + s.DataPath("")}
}

func serveMySQL(s *Server) []string { return innodbServer(s, "mysqld") }

func initializeMariaDB(s *Server) []string {
	// --cross-bootstrap leaves out the account for this machine's name.
	return []string{mariaDBInstaller(s.Binaries.Folder), "--no-defaults", "--datadir=" + s.DataPath(""), "--skip-test-db", "--cross-bootstrap",
		"--auth-root-authentication-method=normal", "--skip-ssl", "--" + redoOption(s.Binaries), "--loose-innodb-use-native-aio=0"}
}

func serveMariaDB(s *Server) []string {
	return append(innodbServer(s, "mariadbd"), "--init-file="+s.DataPath("start.sql"))
}

func innodbServer(s *Server, program string) []string {
	return []string{s.Binaries.Path(program), "--defaults-file=" + s.DataPath("my.cnf"), "--datadir=" + s.DataPath(""), "--tmpdir=" + s.Folder,
		"--socket=" + s.Socket(), "--pid-file=" + filepath.Join(s.Folder, "server.pid"), "--port=" + strconv.Itoa(s.Port)}
}
