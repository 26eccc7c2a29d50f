// Package sandbox runs a throwaway database server with a stand-in for an Open
// edX site on it, for the demo and the tests.
package sandbox

import (
	"context"
	"fmt"
	"io"
	"path/filepath"
)

// Engine is a kind of database server.
type Engine string

// The engines.
const (
	Postgres Engine = "postgres"
	MySQL    Engine = "mysql"
	MariaDB  Engine = "mariadb"
)

// Title is the engine's name for people.
func (e Engine) Title() string {
	return map[Engine]string{Postgres: "PostgreSQL", MySQL: "MySQL", MariaDB: "MariaDB"}[e]
}

// Binaries is an installed server.
type Binaries struct {
	Engine Engine
	Folder string // holds postgres, mysqld or mariadbd

	version version // unknown for PostgreSQL
}

// Path returns the path of one of the folder's programs.
func (b Binaries) Path(program string) string { return filepath.Join(b.Folder, program) }

// Find returns an installed server, or says what to install. It downloads only PostgreSQL, and says so on progress.
func Find(ctx context.Context, engine Engine, progress io.Writer) (Binaries, error) {
	switch engine {
	case Postgres:
		return findPostgres(ctx, progress)
	case MySQL:
		return mysqlFlavor.find(ctx)
	case MariaDB:
		return mariaDBFlavor.find(ctx)
	}
	return Binaries{}, fmt.Errorf("there is no engine %q: use postgres, mysql or mariadb", engine)
}
