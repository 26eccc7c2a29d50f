package harness

import (
	"cmp"
	"database/sql"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgxpool"

	"cdcwatch/internal/sandbox"
)

// Password is that of the site's user. No command may ever print it.
const Password = "s3cret-Pa55"

// Site is a database of one test's own, and the administrator's connections to it.
type Site struct {
	Querier
	T      testing.TB
	Server *sandbox.Server
	Pool   *pgxpool.Pool // on PostgreSQL
	DB     *sql.DB       // on MySQL

	// Database and User are the site's names on the server.
	Database, User string
	// URL is what commands connect with: TCP, a password, and a user with only the shipped grants.
	URL string
	// Env is added to every command's environment.
	Env []string
	// Source is what setup is told, unless its arguments say.
	Source string

	shared       bool
	tutor, least bool
}

// New returns a site with its tables, empty and not set up. The settings are lines of
// postgresql.conf or my.cnf. Without any, tests on MySQL share a server; see Private.
func New(t testing.TB, settings ...string) *Site {
	t.Helper()
	return Empty(t, settings...).WithTables()
}

// Empty returns a site with its user and no tables.
func Empty(t testing.TB, settings ...string) *Site {
	t.Helper()
	if OnMySQL && len(settings) == 0 {
		return onSharedServer(t).WithRole()
	}
	server, err := Clone(pristine)
	Must(t, err)
	return Adopt(t, server, settings...).WithRole()
}

// WithTables creates the sample site's tables.
func (s *Site) WithTables() *Site {
	s.T.Helper()
	s.Exec(Engine.SchemaSQL())
	return s
}

// WithRole creates the site's user, with no privileges on any table.
func (s *Site) WithRole() *Site {
	s.T.Helper()
	s.Exec(fmt.Sprintf(ByEngine("CREATE ROLE %s LOGIN REPLICATION PASSWORD '%s'", "CREATE USER %s IDENTIFIED BY '%s'"), s.User, Password))
	s.tutor = false
	return s
}

// AsTutor gives the user on MySQL what Tutor gives it, ALL on the database, and makes Setup run as that user.
func (s *Site) AsTutor() *Site {
	s.T.Helper()
	s.Exec("GRANT ALL ON " + s.Database + ".* TO " + s.User)
	s.tutor = true
	return s
}

// WithLeastPrivilege keeps the user to what setup grants, even under `make test GRANT=tutor`.
func (s *Site) WithLeastPrivilege() *Site {
	s.least = true
	return s
}

// URLFor connects to a private server's site through an address.
func URLFor(address string) string { return privateSite().URLVia(address) }

// URLVia connects as the site's user through an address.
func (s *Site) URLVia(address string) string {
	return fmt.Sprintf("%s://%s:%s@%s/%s?%s", Engine, s.User, Password, address, s.Database, ByEngine("sslmode=disable", "ssl-mode=disabled"))
}

// AdminURL connects as an administrator, through the socket.
func (s *Site) AdminURL() string {
	return strings.Replace(s.Server.URL(s.Database), "//root@", "//"+mysqlAdmin+"@", 1)
}

// Setup runs setup as an administrator and grants to the site's user; but see AsTutor.
func (s *Site) Setup(args ...string) *Site {
	s.T.Helper()
	for i, arg := range args {
		if source, found := strings.CutPrefix(arg, "--source="); found {
			s.Source = source
		} else if arg == "--source" {
			s.Source = args[i+1]
		}
	}
	if grant == "tutor" && !s.least && !s.tutor {
		s.AsTutor()
	}
	if s.tutor {
		args = slices.DeleteFunc(slices.Clone(args), func(arg string) bool { return strings.HasPrefix(arg, "--grant-") })
	} else {
		args = append([]string{"--database-url", s.AdminURL(), "--grant-to", s.User}, args...)
	}
	s.Run(append([]string{"setup"}, args...)...).WantExit(0)
	return s
}

func (s *Site) polls() bool { return cmp.Or(s.Source, Source) == Poll }

// Exec runs SQL; on PostgreSQL, several statements can have no arguments.
func (s *Site) Exec(query string, args ...any) {
	s.T.Helper()
	_, err := s.Try(query, args...)
	s.check(err, query)
}
