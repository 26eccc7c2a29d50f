package postgres

import (
	"errors"
	"maps"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgconn/ctxwatch"
	"github.com/jackc/pgx/v5/pgxpool"

	"cdcwatch/internal/store"
)

// The URL is never echoed: in a malformed one, no rule finds the password.
var errBadURL = errors.New("the database URL is not valid: follow the form postgres://user@host/database or mysql://user@host/database, " +
	"and percent-encode any @ / ? # % & or space in a password")

// parse reads the URL, the password file and the certificates as they are now.
func parse(config store.Config) (*pgxpool.Config, error) {
	text, err := config.URL()
	if err != nil {
		return nil, err
	}
	if err := refuseLargeFiles(text); err != nil {
		return nil, err
	}
	if isForeignURL(text) || passwordSpilled(text) {
		return nil, errBadURL
	}
	pool, err := pgxpool.ParseConfig(text)
	if err != nil {
		return nil, withoutURL(err)
	}
	conn := &pool.ConnConfig.Config
	if conn.ConnectTimeout == 0 {
		conn.ConnectTimeout = 10 * time.Second
	}
	if err := sortOutLibpq(conn.RuntimeParams); err != nil {
		return nil, err
	}
	maps.DeleteFunc(conn.RuntimeParams, func(name, _ string) bool {
		name = strings.ToLower(name)
		return pinned[name] != "" || name == "search_path" || name == "replication"
	})
	maps.Copy(conn.RuntimeParams, pinned)
	conn.RuntimeParams["search_path"] = pgx.Identifier{config.SiteSchema}.Sanitize() + ", pg_temp"
	if conn.RuntimeParams["application_name"] == "" {
		conn.RuntimeParams["application_name"] = "cdcwatch"
	}
	conn.ValidateConnect = chooseHost(conn)
	conn.AfterConnect = finishConnecting
	// Cancelling on the server keeps the connection, so an interrupted run can record its end.
	conn.BuildContextWatcherHandler = func(c *pgconn.PgConn) ctxwatch.Handler {
		return &pgconn.CancelRequestContextWatcherHandler{Conn: c, DeadlineDelay: 2 * time.Second}
	}
	return pool, nil
}

// withoutURL keeps the cause of pgx's complaint where that is about a file or TLS. The rest may quote the URL.
func withoutURL(err error) error {
	cause := errors.Unwrap(err)
	_, unopened := errors.AsType[*os.PathError](cause)
	switch {
	case cause == nil || strings.ContainsAny(cause.Error(), "=@"): // a path has swallowed what follows it, perhaps the password
		return errBadURL
	case unopened || strings.HasPrefix(cause.Error(), "failed to read service file"):
		return store.Unreadable(cause)
	case strings.Contains(err.Error(), "failed to configure TLS"):
		return &store.Error{Err: cause, Kind: store.Login, Remedy: "check sslmode, and that sslrootcert, sslcert and sslkey name PEM files"}
	default:
		return errBadURL
	}
}

// isForeignURL reports text such as oracle://... or NAME=postgres://..., which pgx
// would take for a setting and send, password and all, to the default server.
func isForeignURL(text string) bool {
	scheme, _, isURL := strings.Cut(text, "://")
	return isURL && scheme != "postgres" && scheme != "postgresql" && !strings.Contains(scheme, "password=")
}

// passwordSpilled reports an @ after the user part, where the tail of an
// unescaped password would be taken for a host or database, and printed.
func passwordSpilled(text string) bool {
	_, rest, isURL := strings.Cut(text, "://")
	authority := rest
	if end := strings.IndexAny(rest, "/?#"); end >= 0 {
		authority = rest[:end]
	}
	path, _, _ := strings.Cut(rest[len(authority):], "?")
	return isURL && (strings.Count(authority, "@") > 1 || strings.Contains(path, "@"))
}

var fileParameter = regexp.MustCompile(`\b(?:sslrootcert|sslcert|sslkey|passfile|servicefile)\s*=\s*(?:'([^']*)'|([^&\s]+))`)

// refuseLargeFiles looks first at the files that pgx would read whole.
func refuseLargeFiles(text string) error {
	home, _ := os.UserHomeDir()
	paths := []string{filepath.Join(home, ".pgpass")}
	for _, name := range []string{"PGSSLROOTCERT", "PGSSLCERT", "PGSSLKEY", "PGPASSFILE", "PGSERVICEFILE"} {
		paths = append(paths, os.Getenv(name))
	}
	for _, match := range fileParameter.FindAllStringSubmatch(text, -1) {
		unescaped, _ := url.PathUnescape(match[2])
		paths = append(paths, match[1], unescaped)
	}
	for _, path := range paths {
		if info, err := os.Stat(path); err != nil || info.Mode()&os.ModeNamedPipe != 0 {
			continue // pgx reports a missing file, and a pipe can be read only once
		}
		_, err := store.ReadSmallFile(path, store.MaxSecretFile)
		if _, tooLarge := errors.AsType[*store.TooLargeError](err); tooLarge {
			return err
		}
	}
	return nil
}
