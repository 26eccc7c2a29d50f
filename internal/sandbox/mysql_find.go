package sandbox

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

// flavor is how to find MySQL or MariaDB.
type flavor struct {
	engine  Engine
	program string
	oldest  version
	// folderVariable names the server's folder.
	folderVariable string
	howToInstall   string
}

var (
	mysqlFlavor = flavor{
		engine: MySQL, program: "mysqld", oldest: version{8, 0, 0}, folderVariable: "CDCWATCH_MYSQL_BIN",
		howToInstall: "conda-forge's mysql-server, or Homebrew's mysql",
	}
	mariaDBFlavor = flavor{
		engine: MariaDB, program: "mariadbd", oldest: version{10, 11, 0}, folderVariable: "CDCWATCH_MARIADB_BIN",
		howToInstall: "Debian's mariadb-server-core, or Homebrew's mariadb",
	}
)

func (f flavor) find(ctx context.Context) (Binaries, error) {
	wanted := f.engine.Title() + " " + f.oldest.series() + " or later"
	if folder := os.Getenv(f.folderVariable); folder != "" {
		if found, usable := f.inspect(ctx, folder); usable {
			return found, nil
		}
		return Binaries{}, fmt.Errorf("%s is %q, which has no whole %s: correct it, or unset it and install %s", f.folderVariable, folder, wanted, f.howToInstall)
	}
	for _, folder := range f.folders() {
		if found, usable := f.inspect(ctx, folder); usable {
			return found, nil
		}
	}
	return Binaries{}, fmt.Errorf("found no %s: install %s, and if %s is not on PATH, set %s to its folder", wanted, f.howToInstall, f.program, f.folderVariable)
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
