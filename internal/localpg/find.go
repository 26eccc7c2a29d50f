// Package localpg runs a throwaway PostgreSQL for the demo and the tests.
package localpg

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

// Binaries is a folder that holds initdb and postgres.
type Binaries string

// The variables that steer Find.
const (
	versionVariable = "CDCWATCH_PG_VERSION"
	folderVariable  = "CDCWATCH_PG_BIN"
)

var (
	supportedMajors = []string{"18", "17", "16", "15"}
	// Where Debian, Red Hat and Homebrew install a major version.
	installFolders = []string{
		"/usr/lib/postgresql/%s/bin", "/usr/pgsql-%s/bin", "/opt/homebrew/opt/postgresql@%s/bin",
		"/usr/local/opt/postgresql@%s/bin", "/home/linuxbrew/.linuxbrew/opt/postgresql@%s/bin",
	}
	versionLine = regexp.MustCompile(`\(PostgreSQL\) (\d+)`)
)

// Find returns an installed PostgreSQL 15 to 18, or downloads one and says so on progress.
func Find(ctx context.Context, progress io.Writer) (Binaries, error) {
	majors := supportedMajors
	if wanted := os.Getenv(versionVariable); wanted != "" {
		if !slices.Contains(majors, wanted) {
			return "", fmt.Errorf("%s is %q: use 15, 16, 17 or 18", versionVariable, wanted)
		}
		majors = []string{wanted}
	}
	if folder := Binaries(os.Getenv(folderVariable)); folder != "" {
		if !slices.Contains(majors, folder.major(ctx)) {
			return "", fmt.Errorf("%s is %q, which has no initdb and postgres of version %v: correct or unset it", folderVariable, folder, majors)
		}
		return folder, nil
	}
	for _, folder := range candidates(majors) {
		if slices.Contains(majors, folder.major(ctx)) {
			return folder, nil
		}
	}
	return download(ctx, majors[0], progress)
}

func candidates(majors []string) []Binaries {
	var folders []Binaries
	if onPath, err := exec.LookPath("initdb"); err == nil {
		if resolved, err := filepath.EvalSymlinks(onPath); err == nil {
			folders = append(folders, Binaries(filepath.Dir(resolved)))
		}
	}
	for _, major := range majors {
		for _, pattern := range installFolders {
			folders = append(folders, Binaries(fmt.Sprintf(pattern, major)))
		}
	}
	return folders
}

// Path returns the path of one of the folder's programs.
func (b Binaries) Path(program string) string { return filepath.Join(string(b), program) }

// major is empty when the folder holds no server that runs.
func (b Binaries) major(ctx context.Context) string {
	if _, err := os.Stat(b.Path("initdb")); err != nil {
		return ""
	}
	out, err := exec.CommandContext(ctx, b.Path("postgres"), "--version").Output()
	if match := versionLine.FindSubmatch(out); err == nil && match != nil {
		return string(match[1])
	}
	return ""
}
