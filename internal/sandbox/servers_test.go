package sandbox

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// withPrograms returns a folder of scripts, each of which prints its line.
func withPrograms(t *testing.T, lines map[string]string) string {
	t.Helper()
	folder := t.TempDir()
	for name, line := range lines {
		if err := os.WriteFile(filepath.Join(folder, name), []byte("#!/bin/sh\necho '"+line+"'\n"), 0o755); err != nil {
			t.Fatal(err)
		}
	}
	return folder
}

func TestEachVersionGetsOnlyOptionsThatItHas(t *testing.T) {
	const oldRedo, newRedo = "innodb_log_file_size", "innodb_redo_log_capacity"
	removedFromMySQL := []string{
		oldRedo, "innodb_log_files_in_group", "innodb_undo_tablespaces", "default_authentication_plugin", "native_password", "skip_ssl", "skip_host_cache",
	}
	for _, c := range []struct {
		engine Engine
		line   string
		has    string
		lacks  []string
	}{
		{MySQL, "mysqld  Ver 8.0.15 for linux-glibc2.12 on x86_64 (MySQL Community Server - GPL)", oldRedo, []string{newRedo}},
		{MySQL, "mysqld  Ver 8.0.31 for Linux on x86_64 (MySQL Community Server - GPL)", newRedo, removedFromMySQL},
		{MySQL, "mysqld  Ver 8.4.5-0ubuntu0.1 for Linux on x86_64 ((Ubuntu))", newRedo, removedFromMySQL},
		{MySQL, "/opt/homebrew/Cellar/mysql/9.3.0/bin/mysqld  Ver 9.3.0 for macos15.2 on arm64 (Homebrew)", newRedo, removedFromMySQL},
		{MariaDB, "mariadbd  Ver 10.11.6-MariaDB-0+deb12u1 for debian-linux-gnu on x86_64 (Debian 12)", oldRedo, []string{newRedo}},
		{MariaDB, "mariadbd  Ver 11.4.5-3-MariaDB-enterprise for Linux on x86_64", oldRedo, []string{newRedo}},
	} {
		folder := withPrograms(t, map[string]string{"mysqld": c.line, "mariadbd": c.line, "mariadb-install-db": ""})
		for _, f := range []flavor{mysqlFlavor, mariaDBFlavor} {
			t.Setenv(f.folderVariable, folder)
		}
		binaries, err := Find(t.Context(), c.engine, io.Discard)
		if err != nil {
			t.Fatalf("%s: %v", c.line, err)
		}
		s := &Server{Binaries: binaries}
		r := s.recipe()
		for step, options := range map[string]string{"initialize": strings.Join(r.initialize(s), " "), "serve": strings.Join(r.serve(s), " ") + r.settings} {
			options = strings.ReplaceAll(options, "-", "_")
			if !strings.Contains(options, c.has) {
				t.Errorf("%s: %s lacks %s", c.line, step, c.has)
			}
			for _, option := range c.lacks {
				if strings.Contains(options, option) {
					t.Errorf("%s: %s passes %s", c.line, step, option)
				}
			}
		}
	}
}

func TestAMissingServerIsNamedWithWhatToInstall(t *testing.T) {
	absent := mysqlFlavor
	absent.program = "absent-mysqld"
	t.Setenv(absent.folderVariable, "")
	if _, err := absent.find(t.Context()); err == nil || !strings.Contains(err.Error(), "install conda-forge's mysql-server") {
		t.Errorf("got %v", err)
	}
}

func TestAServerThatIsTooOldIsPassedOver(t *testing.T) {
	tooOld := withPrograms(t, map[string]string{"mariadbd": "Ver 10.6.1-MariaDB", "mariadb-install-db": ""})
	newer := withPrograms(t, map[string]string{"mariadbd": "Ver 11.8.2-MariaDB", "mariadb-install-db": ""})
	t.Setenv("PATH", tooOld+":"+newer)
	t.Setenv("CDCWATCH_MARIADB_BIN", "")
	if found, err := Find(t.Context(), MariaDB, io.Discard); err != nil || found.Folder != newer {
		t.Errorf("found %+v, %v", found, err)
	}
	t.Setenv("CDCWATCH_MARIADB_BIN", tooOld)
	if _, err := Find(t.Context(), MariaDB, io.Discard); err == nil || !strings.Contains(err.Error(), "10.11 or later") {
		t.Errorf("its folder gives %v", err)
	}
}
