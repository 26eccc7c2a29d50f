package sandbox

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"net/url"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"

	"github.com/go-sql-driver/mysql"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
)

// Socket is the path of a MySQL or MariaDB server's socket.
func (s *Server) Socket() string { return filepath.Join(s.Folder, "mysql.sock") }

// URL connects to a database as the administrator, through the private socket.
func (s *Server) URL(database string) string {
	if s.Binaries.Engine == Postgres {
		return fmt.Sprintf("postgresql:///%s?host=%s&port=%d&user=postgres", url.PathEscape(database), s.Folder, s.Port)
	}
	return fmt.Sprintf("%s://root@localhost/%s?socket=%s", s.Binaries.Engine, url.PathEscape(database), s.Socket())
}

// Connect returns the administrator's connections to a database, which may be left empty.
// On MySQL a query may hold several statements, with arguments, and each session first runs the settings.
func (s *Server) Connect(database string, settings ...string) (*sql.DB, error) {
	if s.Binaries.Engine == Postgres {
		config, err := pgx.ParseConfig(s.URL(cmp.Or(database, "postgres")) + "&search_path=public")
		if err != nil {
			return nil, err
		}
		return stdlib.OpenDB(*config), nil
	}
	config := mysql.NewConfig()
	config.User = "root"
	config.Net = "unix"
	config.Addr = s.Socket()
	config.DBName = database
	config.Collation = "utf8mb4_unicode_ci"
	config.MultiStatements = true
	config.InterpolateParams = true
	config.Logger = &mysql.NopLogger{}
	connector, err := mysql.NewConnector(config)
	if err != nil {
		return nil, err
	}
	return sql.OpenDB(withSettings{connector, strings.Join(append([]string{likeDjango}, settings...), "; ")}), nil
}

// likeDjango gives MySQL sessions the isolation and the clock that the site's have.
const likeDjango = "SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED; SET time_zone = '+00:00'"

type withSettings struct {
	driver.Connector
	settings string
}

func (c withSettings) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := c.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	if _, err := conn.(driver.ExecerContext).ExecContext(ctx, c.settings, nil); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return conn, nil
}

var placeholder = regexp.MustCompile(`\$[1-9]\d*`)

// Bind turns a query with $1, $2 and so on into one that the engine's driver takes.
func (e Engine) Bind(query string, args []any) (string, []any) {
	if e == Postgres || len(args) == 0 {
		return query, args
	}
	var inOrder []any
	query = placeholder.ReplaceAllStringFunc(query, func(name string) string {
		n, _ := strconv.Atoi(name[1:])
		if n > len(args) {
			return name // for the server to refuse
		}
		inOrder = append(inOrder, args[n-1])
		return "?"
	})
	return query, inOrder
}
