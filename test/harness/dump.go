//go:build clients

package harness

import (
	"fmt"
	"io"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
)

// Dump is the site as the engine's own tool wrote it, cut where a load can pause.
type Dump struct {
	site  *Site
	parts []dumpPart
}

type dumpPart struct {
	// table is the one whose rows the part has, if any.
	table, sql string
}

// partStart is the comment before each table, and on PostgreSQL before each key too.
var partStart = regexp.MustCompile("(?m)^-- (?:Table structure for table `(\\w+)`|Data for Name: (\\w+);|Name: .*; Type: CONSTRAINT;)")

// tool returns a command of the engine's client programs that acts on this site as an administrator.
func (s *Site) tool(name string, args ...string) *exec.Cmd {
	s.T.Helper()
	if OnPostgres {
		args = append([]string{"--dbname", s.AdminURL() + "&application_name=test"}, args...)
	} else {
		args = append(append([]string{"--no-defaults", "--user=root", "--socket=" + s.Server.Socket()}, args...), s.Database)
	}
	cmd := exec.Command(s.clientProgram(name), args...) //nolint:noctx // Spawn owns its end
	// If a load and cdcwatch deadlock, the first to look is the victim.
	cmd.Env = []string{"PGOPTIONS=-c deadlock_timeout=1min"}
	return cmd
}

// Dump runs mysqldump, mariadb-dump, or pg_dump for psql.
func (s *Site) Dump() *Dump {
	s.T.Helper()
	return s.cut(Spawn(s.T, s.tool("dump", ByEngine([]string{"--clean", "--if-exists"}, []string{"--single-transaction"})...)))
}

// DumpRows is a dump of the rows alone, of some tables or of all. Its load empties each table just before it fills it, and leaves no sign in the catalog.
func (s *Site) DumpRows(tables ...string) *Dump {
	s.T.Helper()
	if tables == nil {
		tables = s.Tables()
	}
	d := &Dump{site: s, parts: []dumpPart{{sql: ByEngine("SET session_replication_role = replica;", "SET foreign_key_checks = 0;")}}}
	for _, table := range tables {
		cmd := s.tool("dump", ByEngine([]string{"--data-only", "--table", table}, []string{"--no-create-info", "--skip-triggers", "--compact"})...)
		if OnMySQL {
			cmd.Args = append(cmd.Args, table)
		}
		d.parts = append(d.parts, dumpPart{table, "DELETE FROM " + table + ";\n" + Spawn(s.T, cmd).WantExit(0).Stdout.String()})
	}
	return d
}

func (s *Site) cut(dumper *Process) *Dump {
	s.T.Helper()
	sql := dumper.WantExit(0).Stdout.String()
	d := &Dump{site: s, parts: []dumpPart{{}}}
	from := 0
	for _, at := range partStart.FindAllStringIndex(sql, -1) {
		d.parts[len(d.parts)-1].sql = sql[from:at[0]]
		d.parts = append(d.parts, dumpPart{table: strings.Join(partStart.FindStringSubmatch(sql[at[0]:at[1]])[1:], "")})
		from = at[0]
	}
	d.parts[len(d.parts)-1].sql = sql[from:]
	return d
}

// Archive is a dump in PostgreSQL's custom format.
type Archive struct {
	site *Site
	path string
}

// Archive runs pg_dump for pg_restore.
func (s *Site) Archive() Archive {
	s.T.Helper()
	a := Archive{s, filepath.Join(s.T.TempDir(), "dump")}
	Spawn(s.T, s.tool("dump", "--format=custom", "--file", a.path)).WantExit(0)
	return a
}

// Restore runs pg_restore --clean to its end.
func (a Archive) Restore(args ...string) {
	a.site.T.Helper()
	Spawn(a.site.T, a.site.tool("restore", append(args, "--clean", "--if-exists", "--exit-on-error", a.path)...)).WantExit(0)
}

// Script is what pg_restore --clean would send, for a load that pauses.
func (a Archive) Script() *Dump {
	a.site.T.Helper()
	return a.site.cut(Spawn(a.site.T, exec.CommandContext(a.site.T.Context(), a.site.clientProgram("restore"), "--clean", "--if-exists", "--file=-", a.path)))
}

// Load is a dump on its way into the site, through one session of the engine's client.
type Load struct {
	*Dump
	client *Process
	input  io.WriteCloser
	next   int
}

// StartLoad starts the client, and has it read nothing yet.
func (d *Dump) StartLoad() *Load {
	d.site.T.Helper()
	if OnMySQL { // which dates its tables to the second
		d.site.Await("(SELECT max(create_time) FROM information_schema.tables WHERE table_schema = database()) < CURRENT_TIMESTAMP")
	}
	cmd := d.site.tool("client", ByEngine([]string{"--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1"}, []string{"--unbuffered"})...)
	input, err := cmd.StdinPipe()
	Must(d.site.T, err)
	return &Load{Dump: d, client: Spawn(d.site.T, cmd), input: input}
}

// Advance loads one more part, and reports whether any is left.
func (l *Load) Advance() (isPaused bool) {
	l.site.T.Helper()
	mark := fmt.Sprintf("loaded part %d.", l.next)
	_, err := io.WriteString(l.input, l.parts[l.next].sql+"\nSELECT '"+mark+"' AS progress;\n")
	Must(l.site.T, err)
	l.client.AwaitOutput(mark)
	l.next++
	if l.next < len(l.parts) {
		return true
	}
	Must(l.site.T, l.input.Close())
	l.client.WantExit(0)
	return false
}

// NextTable returns the table whose rows come next, or "" if something else does.
func (l *Load) NextTable() string { return l.parts[l.next].table }

// Left counts the parts that are yet to be loaded.
func (l *Load) Left() int { return len(l.parts) - l.next }

// IsHalfway reports a pause at which a role that moved could be lost.
func (l *Load) IsHalfway() bool { return l.NextTable() > ByEngine("", "casbin_rule") }

// Finish loads the rest.
func (l *Load) Finish() {
	l.site.T.Helper()
	for l.Left() > 0 {
		l.Advance()
	}
}
