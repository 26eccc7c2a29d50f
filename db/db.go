// Package db embeds each engine's migrations of cdcwatch's own tables, and its grants.
package db

import (
	"embed"
	"io/fs"
)

//go:embed *.sql migrations mysql
var files embed.FS

// Folder is where one engine's files are.
type Folder string

// The engines.
const (
	Postgres Folder = ""
	MySQL    Folder = "mysql/"
)

// Grants gives an account what the daemon and the commands need.
func (f Folder) Grants() string { return read(string(f) + "grants.sql") }

// OverrideGrants adds the right to append overrides.
func (f Folder) OverrideGrants() string { return read(string(f) + "grants-switch.sql") }

// Migrations returns each migration's SQL, oldest first: version n is at index n-1.
func (f Folder) Migrations() (migrations []string) {
	names, _ := fs.Glob(files, string(f)+"migrations/*.sql") // sorted; the pattern is valid
	for _, name := range names {
		migrations = append(migrations, read(name))
	}
	return migrations
}

func read(name string) string {
	sql, _ := files.ReadFile(name) // it is compiled in
	return string(sql)
}
