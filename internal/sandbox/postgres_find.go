package sandbox

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
)

// The variables that steer findPostgres.
const (
	versionVariable = "CDCWATCH_PG_VERSION"
	folderVariable  = "CDCWATCH_PG_BIN"
)

var (
	supportedMajors = []string{"18", "17", "16", "15", "14"}
	// Where Debian, Red Hat and Homebrew install a major version.
	installFolders = []string{
		"/usr/lib/postgresql/%s/bin", "/usr/pgsql-%s/bin", "/opt/homebrew/opt/postgresql@%s/bin",
		"/usr/local/opt/postgresql@%s/bin", "/home/linuxbrew/.linuxbrew/opt/postgresql@%s/bin",
	}
	versionLine = regexp.MustCompile(`\(PostgreSQL\) (\d+)`)
)

func findPostgres(ctx context.Context, progress io.Writer) (Binaries, error) {
	majors := supportedMajors
	if wanted := os.Getenv(versionVariable); wanted != "" {
		if !slices.Contains(majors, wanted) {
			return Binaries{}, fmt.Errorf("%s is %q: use 14, 15, 16, 17 or 18", versionVariable, wanted)
		}
		majors = []string{wanted}
	}
	if folder := os.Getenv(folderVariable); folder != "" {
		if !slices.Contains(majors, postgresMajor(ctx, folder)) {
			return Binaries{}, fmt.Errorf("%s is %q, which has no initdb and postgres of version %v: correct or unset it", folderVariable, folder, majors)
		}
		return Binaries{Engine: Postgres, Folder: folder}, nil
	}
	for _, folder := range postgresFolders(majors) {
		if slices.Contains(majors, postgresMajor(ctx, folder)) {
			return Binaries{Engine: Postgres, Folder: folder}, nil
		}
	}
	folder, err := downloadPostgres(ctx, majors[0], progress)
	return Binaries{Engine: Postgres, Folder: folder}, err
}

func postgresFolders(majors []string) []string {
	var folders []string
	if onPath, err := exec.LookPath("initdb"); err == nil {
		if resolved, err := filepath.EvalSymlinks(onPath); err == nil {
			folders = append(folders, filepath.Dir(resolved))
		}
	}
	for _, major := range majors {
		for _, pattern := range installFolders {
			folders = append(folders, fmt.Sprintf(pattern, major))
		}
	}
	return folders
}

// postgresMajor is empty when the folder holds no server that runs.
func postgresMajor(ctx context.Context, folder string) string {
	if _, err := os.Stat(filepath.Join(folder, "initdb")); err != nil {
		return ""
	}
	out, err := exec.CommandContext(ctx, filepath.Join(folder, "postgres"), "--version").Output()
	if match := versionLine.FindSubmatch(out); err == nil && match != nil {
		return string(match[1])
	}
	return ""
}
