package sandbox

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
)

// flavor is how to come by MySQL or by MariaDB.
type flavor struct {
	engine  Engine
	program string
	oldest  version
	// The variables that name the server's folder, and ask for a series such as 11.4.
	folderVariable, versionVariable string
	download                        download
}

var (
	mysqlFlavor = flavor{
		engine: MySQL, program: "mysqld", oldest: version{8, 0, 0}, download: mysqlDownload,
		folderVariable: "CDCWATCH_MYSQL_BIN", versionVariable: "CDCWATCH_MYSQL_VERSION",
	}
	mariaDBFlavor = flavor{
		engine: MariaDB, program: "mariadbd", oldest: version{10, 11, 0}, download: mariaDBDownload,
		folderVariable: "CDCWATCH_MARIADB_BIN", versionVariable: "CDCWATCH_MARIADB_VERSION",
	}
)

func (f flavor) advice() string {
	return fmt.Sprintf("install %s %s or later, or set %s to the folder of %s", f.engine.Title(), f.oldest.series(), f.folderVariable, f.program)
}

// find prefers an installed server to a download.
func (f flavor) find(ctx context.Context, progress io.Writer) (Binaries, error) {
	series := os.Getenv(f.versionVariable)
	if folder := os.Getenv(f.folderVariable); folder != "" {
		found, usable := f.inspect(ctx, folder)
		switch {
		case !usable:
			return Binaries{}, fmt.Errorf("%s is %q, which has no whole %s of version %s or later: correct or unset it",
				f.folderVariable, folder, f.engine.Title(), f.oldest.series())
		case series != "" && series != found.version.series():
			return Binaries{}, fmt.Errorf("%s is %q, but %s names version %s: unset one", f.versionVariable, series, f.folderVariable, found.version)
		}
		return found, nil
	}
	for _, folder := range f.folders() {
		if found, usable := f.inspect(ctx, folder); usable && (series == "" || series == found.version.series()) {
			return found, nil
		}
	}
	if offered := f.download.version.series(); series != "" && series != offered {
		return Binaries{}, fmt.Errorf("%s is %q, which is not installed: use %s, which can be downloaded", f.versionVariable, series, offered)
	}
	return f.fetch(ctx, progress)
}

// folders adds to PATH where packages, MySQL's archive and Homebrew put a server.
func (f flavor) folders() []string {
	folders := append(filepath.SplitList(os.Getenv("PATH")), "/usr/sbin", "/usr/libexec", "/usr/local/mysql/bin")
	for _, homebrew := range []string{"/opt/homebrew", "/usr/local", "/home/linuxbrew/.linuxbrew"} {
		formulas, _ := filepath.Glob(filepath.Join(homebrew, "opt", string(f.engine)+"*", "bin")) // mysql, mysql@8.4 and so on
		folders = append(folders, formulas...)
	}
	return folders
}

// inspect asks the program what it is, because MariaDB installs a mysqld too.
func (f flavor) inspect(ctx context.Context, folder string) (found Binaries, usable bool) {
	if !filepath.IsAbs(folder) {
		return Binaries{}, false
	}
	out, _ := exec.CommandContext(ctx, filepath.Join(folder, f.program), "--no-defaults", "--version").Output()
	engine, v := parseVersion(string(out))
	if engine != f.engine || !v.atLeast(f.oldest) || engine == MariaDB && mariaDBInstaller(folder) == "" {
		return Binaries{}, false
	}
	return Binaries{Engine: engine, Folder: folder, version: v}, true
}

// mariaDBInstaller is empty when the server's folder has none near it.
func mariaDBInstaller(folder string) string {
	for _, near := range []string{".", "../bin", "../scripts"} {
		if path, err := exec.LookPath(filepath.Join(folder, near, "mariadb-install-db")); err == nil {
			return path
		}
	}
	return ""
}
