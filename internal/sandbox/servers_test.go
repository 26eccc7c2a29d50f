package sandbox

import (
	"archive/zip"
	"context"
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
			t.Setenv(f.versionVariable, "")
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

func TestTheVersionVariablePicksAmongInstalledServers(t *testing.T) {
	older := withPrograms(t, map[string]string{"mariadbd": "Ver 10.11.6-MariaDB", "mariadb-install-db": ""})
	newer := withPrograms(t, map[string]string{"mariadbd": "Ver 11.8.2-MariaDB", "mariadb-install-db": ""})
	tooOld := withPrograms(t, map[string]string{"mariadbd": "Ver 10.6.1-MariaDB", "mariadb-install-db": ""})
	t.Setenv("PATH", tooOld+":"+older+":"+newer)
	t.Setenv("CDCWATCH_MARIADB_BIN", "")
	for series, want := range map[string]string{"": older, "11.8": newer} {
		t.Setenv("CDCWATCH_MARIADB_VERSION", series)
		if found, err := Find(t.Context(), MariaDB, io.Discard); err != nil || found.Folder != want {
			t.Errorf("%q gives %+v, %v", series, found, err)
		}
	}
	t.Setenv("CDCWATCH_MARIADB_VERSION", "10.6")
	if _, err := Find(t.Context(), MariaDB, io.Discard); err == nil || !strings.Contains(err.Error(), "use 11.4") {
		t.Errorf("a version that cannot be had gives %v", err)
	}
	t.Setenv("CDCWATCH_MARIADB_BIN", newer)
	if _, err := Find(t.Context(), MariaDB, io.Discard); err == nil || !strings.Contains(err.Error(), "11.8.2") {
		t.Errorf("a folder of another version gives %v", err)
	}
}

func TestAToolBesideTheServerComesFirst(t *testing.T) {
	beside := withPrograms(t, map[string]string{"mariadb-dump": "", "psql": ""})
	onPath := withPrograms(t, map[string]string{"mysqldump": "", "mariadb": "", "psql": "", "pg_dump": ""})
	if err := os.WriteFile(filepath.Join(beside, "mariadb"), []byte("#!/bin/sh\nexit 127\n"), 0o755); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", onPath)
	for _, c := range []struct {
		engine     Engine
		tool, want string
	}{
		{MariaDB, "dump", beside + "/mariadb-dump"},
		{MariaDB, "client", onPath + "/mariadb"}, // the one beside it does not run
		{MySQL, "client", onPath + "/mariadb"},
		{Postgres, "psql", beside + "/psql"},
		{Postgres, "dump", onPath + "/pg_dump"},
		{Postgres, "pg_restore", ""},
		{MySQL, "psql", ""},
	} {
		path, err := Binaries{Engine: c.engine, Folder: beside}.Tool(c.tool)
		if path != c.want || (err == nil) != (c.want != "") {
			t.Errorf("%s of %s is %q, %v", c.tool, c.engine, path, err)
		}
	}
}

func TestAJarWithAnotherSumIsNotUnpacked(t *testing.T) {
	a := mysqlDownload.artifact
	a.unpack = func(context.Context, *zip.Reader, string) error {
		t.Error("it was unpacked")
		return nil
	}
	jar := filepath.Join(withPrograms(t, map[string]string{"other.jar": ""}), "other.jar")
	if err := a.checkAndUnpack(t.Context(), jar, t.TempDir()); err == nil || !strings.Contains(err.Error(), a.sha256) {
		t.Errorf("got %v", err)
	}
}
