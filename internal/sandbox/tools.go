package sandbox

import (
	"fmt"
	"os/exec"
	"strings"
)

// tools lists the programs that can do each job, best first. MySQL's and MariaDB's work on either server.
var tools = map[Engine]map[string][]string{
	Postgres: {"dump": {"pg_dump"}, "client": {"psql"}, "pg_dump": {"pg_dump"}, "pg_restore": {"pg_restore"}, "psql": {"psql"}},
	MySQL:    {"dump": {"mysqldump", "mariadb-dump"}, "client": {"mysql", "mariadb"}},
	MariaDB:  {"dump": {"mariadb-dump", "mysqldump"}, "client": {"mariadb", "mysql"}},
}

// Tool finds the program for "dump" or "client", or on PostgreSQL "pg_dump", "pg_restore" or "psql".
// It takes one that is beside the server, or else one on PATH, which may be of another version.
func (b Binaries) Tool(name string) (path string, err error) {
	programs := tools[b.Engine][name]
	if programs == nil {
		return "", fmt.Errorf("%s has no tool %q", b.Engine.Title(), name)
	}
	var candidates []string
	for _, program := range programs {
		candidates = append(candidates, b.Path(program))
	}
	for _, candidate := range append(candidates, programs...) {
		if path, err := exec.LookPath(candidate); err == nil && runs(path) {
			return path, nil
		}
	}
	return "", fmt.Errorf("found no %s that runs, in %s or on PATH: install %s's client programs", strings.Join(programs, " or "), b.Folder, b.Engine.Title())
}

// runs is false for a downloaded program that needs a library which the system lacks.
func runs(path string) bool {
	return exec.Command(path, "--version").Run() == nil //nolint:noctx // it prints a line and ends
}
