//go:build clients

package harness

import (
	"os/exec"

	"cdcwatch/internal/sandbox"
)

// clientPrograms names each engine's program for a job.
var clientPrograms = map[sandbox.Engine]map[string]string{
	sandbox.Postgres: {"dump": "pg_dump", "client": "psql", "restore": "pg_restore"},
	sandbox.MySQL:    {"dump": "mysqldump", "client": "mysql"},
	sandbox.MariaDB:  {"dump": "mariadb-dump", "client": "mariadb"},
}

// clientProgram takes the one that is beside the server, or else the one on PATH.
func (s *Site) clientProgram(job string) string {
	s.T.Helper()
	name := clientPrograms[Engine][job]
	for _, candidate := range []string{Binaries.Path(name), name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	s.T.Fatalf("found no %s in %s or on PATH: install %s's client programs", name, Binaries.Folder, Engine.Title())
	return ""
}
