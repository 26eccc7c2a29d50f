package e2e

import (
	"database/sql"
	"errors"
	"os"
	"regexp"
	"testing"

	"cdcwatch/internal/sandbox"
	"cdcwatch/test/harness"
)

func TestDemo(t *testing.T) {
	t.Parallel()
	variable := map[sandbox.Engine]string{sandbox.Postgres: "PG", sandbox.MySQL: "MYSQL", sandbox.MariaDB: "MARIADB"}[harness.Engine]
	s := &harness.Site{T: t, Env: []string{"CDCWATCH_" + variable + "_BIN=" + harness.Binaries.Folder, "PGHOSTADDR=127.0.0.2", "PGPORT=1"}}
	engine := "--engine=" + string(harness.Engine)
	told := s.Run("demo", engine).WantExit(0, "forward completed 2", "forward partial_success 2 1", "rollback completed 1")
	if harness.OnPostgres {
		told.WantExit(0, "the slot advanced from")
	}

	demo := s.Start("demo", engine, "--keep").AwaitOutput(" rollout --back")
	printed := regexp.MustCompile(`(?s)page: http://127.0.0.1:\d+/.*URL='([^']+(?:host|socket)=([^&']+)[^']*)'.* -[ce] "([^"]+)"`).FindStringSubmatch(demo.Output())
	if printed == nil {
		t.Fatal("the demo printed no page, URL and statement to try")
	}
	s.URL, s.Env = printed[1], nil
	hostOrSocket, statement := printed[2], printed[3]
	db, err := sql.Open(harness.ByEngine("pgx", "mysql"), harness.ByEngine(s.URL, "root@unix("+hostOrSocket+")/openedx"))
	harness.Must(t, err)
	_, err = db.ExecContext(t.Context(), statement)
	harness.Must(t, errors.Join(err, db.Close()))
	s.Run("wait", "course-v1:Birch+Poetry+2026").WantExit(0)
	demo.Stop()
	if _, err := os.Stat(hostOrSocket); !os.IsNotExist(err) {
		t.Errorf("%s is still there", hostOrSocket)
	}
}
