package sandbox

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"strings"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

const siteDatabase = "openedx"

// Site is the sample site on a running server of its own.
type Site struct {
	engine Engine
	server *Server
	db     *sql.DB
}

// Open starts a server with the sample site's tables, and no roles. It reports a download on progress.
func Open(ctx context.Context, engine Engine, progress io.Writer) (*Site, error) {
	binaries, err := Find(ctx, engine, progress)
	if err != nil {
		return nil, err
	}
	server, err := Create(ctx, Quickest(), binaries)
	if err != nil {
		return nil, err
	}
	s := &Site{engine: engine, server: server}
	if err := s.create(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Site) create(ctx context.Context) error {
	if s.engine == MariaDB { // from 11.4 it would make a certificate, which can take 40 s
		if err := s.server.Configure("skip_ssl"); err != nil {
			return err
		}
	}
	if err := s.server.Start(ctx); err != nil {
		return err
	}
	admin, err := s.server.Connect("")
	if err != nil {
		return err
	}
	defer admin.Close()
	if _, err := admin.ExecContext(ctx, "CREATE DATABASE "+siteDatabase); err != nil {
		return fmt.Errorf("create the sample site: %w", err)
	}
	if s.db, err = s.server.Connect(siteDatabase); err != nil {
		return err
	}
	return s.exec(ctx, "create the sample site's tables", s.engine.SchemaSQL())
}

// Close stops the server and deletes its files.
func (s *Site) Close() error {
	var err error
	if s.db != nil {
		err = s.db.Close()
	}
	return errors.Join(err, s.server.Remove())
}

// URL connects to the site as the server's administrator.
func (s *Site) URL() string { return s.server.URL(siteDatabase) }

// GrantLegacy gives a legacy role, which is org-wide if course is empty.
func (s *Site) GrantLegacy(ctx context.Context, user, role, org, course string) error {
	return s.exec(ctx, "grant a role", s.engine.GrantLegacySQL(), user, role, org, course)
}

// Save saves an override of the flag, as Django Admin does.
func (s *Site) Save(ctx context.Context, target scope.Scope, setting transition.Setting) error {
	return s.exec(ctx, "save an override", s.engine.SaveSQL(target.Type), SaveArgs(target.Key, setting)...)
}

func (s *Site) exec(ctx context.Context, what, query string, args ...any) error {
	query, args = s.engine.Bind(query, args)
	if _, err := s.db.ExecContext(ctx, query, args...); err != nil {
		return fmt.Errorf("%s: %w", what, err)
	}
	return nil
}

// Role is a course role in the system "legacy" or "authz".
type Role struct{ System, User, Role, Scope string }

// Roles lists every course role, by user.
func (s *Site) Roles(ctx context.Context) ([]Role, error) {
	rows, err := s.db.QueryContext(ctx, s.engine.RolesSQL()+" ORDER BY username, scope, role")
	if err != nil {
		return nil, fmt.Errorf("list the roles: %w", err)
	}
	defer rows.Close()
	var roles []Role
	for rows.Next() {
		var r Role
		if err := rows.Scan(&r.System, &r.User, &r.Role, &r.Scope); err != nil {
			return nil, fmt.Errorf("list the roles: %w", err)
		}
		roles = append(roles, r)
	}
	return roles, rows.Err()
}

// SaveCommand is a shell command that saves Force Off for a course of the sample site.
func (s *Site) SaveCommand(courseKey string) string {
	key := "'" + strings.ReplaceAll(courseKey, "'", "''") + "'"
	insert := strings.NewReplacer("$1", key, "$2", "true", "$3", "'off'").Replace(s.engine.SaveSQL(scope.Course))
	quoted := `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, "$", `\$`, "`", "\\`").Replace(insert) + `"`
	if s.engine == Postgres {
		return fmt.Sprintf("psql '%s' -c %s", s.URL(), quoted)
	}
	// Each engine's client has the engine's name.
	return fmt.Sprintf("%s --no-defaults --socket=%s --user=root %s -e %s", s.engine, s.server.Socket(), siteDatabase, quoted)
}
