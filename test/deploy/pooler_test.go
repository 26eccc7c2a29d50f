package deploy

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"cdcwatch/internal/sandbox"
	"cdcwatch/test/harness"
)

// The test does what an operator would: it has PgBouncer ignore each setting that it refuses, until it takes them all.
func TestAPoolerIsNamedAsTheCause_postgres(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	refusal := regexp.MustCompile(`unsupported startup parameter: (\w+)`)
	for ignored := []string{}; ; {
		port := harness.FreePort(t)
		harness.Must(t, s.Server.WriteFile("pgbouncer.ini", fmt.Appendf(nil, "[databases]\npostgres = host=%s port=%d user=cdcwatch\n[pgbouncer]\n"+
			"listen_addr = 127.0.0.1\nlisten_port = %d\nunix_socket_dir =\nauth_type = any\npool_mode = transaction\nignore_startup_parameters = %s\n",
			s.Server.Folder, s.Server.Port, port, strings.Join(ignored, ","))))
		cmd, err := sandbox.Command(t.Context(), "/usr/sbin/pgbouncer", s.Server.DataPath("pgbouncer.ini"))
		harness.Must(t, err)
		pgbouncer := harness.Spawn(t, cmd).AwaitOutput("process up")
		s.URL = harness.URLFor(harness.Loopback(port))
		s.Run("migrate", "--org-id=Acme", "--delete", "--yes").WantExit(1, "pooler")
		daemon := s.StartDaemon().WantExit(1, "connect straight to PostgreSQL")
		refused := refusal.FindStringSubmatch(daemon.Output())
		if refused == nil {
			daemon.WantExit(1, "process ids do not match")
			return
		}
		if slices.Contains(ignored, refused[1]) {
			t.Fatalf("PgBouncer does not ignore %s", refused[1])
		}
		ignored = append(ignored, refused[1])
		pgbouncer.Kill()
	}
}
