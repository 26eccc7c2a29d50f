// Package db embeds the migrations of the cdcwatch schema and its grants.
package db

import (
	"embed"
	"io/fs"
)

//go:embed migrations/*.sql
var migrationFiles embed.FS

// Grants gives a role what the daemon and the commands need.
//
//go:embed grants.sql
var Grants string

// RevertFlagGrants adds what --on-failure=revert-flag needs.
//
//go:embed grants-revert-flag.sql
var RevertFlagGrants string

// Migrations returns each migration's SQL, oldest first: version n is at index n-1.
func Migrations() []string {
	names, _ := fs.Glob(migrationFiles, "migrations/*.sql") // sorted; the pattern is valid
	var migrations []string
	for _, name := range names {
		sql, _ := migrationFiles.ReadFile(name)
		migrations = append(migrations, string(sql))
	}
	return migrations
}
