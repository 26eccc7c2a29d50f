package sandbox

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
)

// version is the major, minor and patch number of MySQL or MariaDB.
type version [3]int

// series is the version without its patch number.
func (v version) series() string { return fmt.Sprintf("%d.%d", v[0], v[1]) }

func (v version) atLeast(other version) bool { return slices.Compare(v[:], other[:]) >= 0 }

var mysqlVersionLine = regexp.MustCompile(`Ver (\d+)\.(\d+)\.(\d+)(\S*-MariaDB)?`)

// parseVersion reads a server's answer to --version. The engine is empty if it is none.
func parseVersion(line string) (Engine, version) {
	var v version
	match := mysqlVersionLine.FindStringSubmatch(line)
	if match == nil {
		return "", v
	}
	for i := range v {
		v[i], _ = strconv.Atoi(match[i+1])
	}
	if match[4] != "" {
		return MariaDB, v
	}
	return MySQL, v
}
