package sandbox

import (
	"os"
	"path/filepath"
	"syscall"
)

// OnDisk is not TMPDIR, since a socket's path must be short, and within every user's reach.
const OnDisk = "/tmp"

const inMemory = "/dev/shm"

// Quickest prefers memory, unless there is little of it, as in a container by default.
func Quickest() string {
	const enough = 4 << 30
	var space syscall.Statfs_t
	if syscall.Statfs(inMemory, &space) == nil && space.Bavail*uint64(space.Bsize) >= enough {
		return inMemory
	}
	return OnDisk
}

// cacheFolder holds the downloaded servers.
func cacheFolder() (string, error) {
	// Root's server runs as another user, who cannot enter root's home.
	base := "/var/cache"
	if os.Geteuid() != 0 {
		var err error
		if base, err = os.UserCacheDir(); err != nil {
			return "", err
		}
	}
	folder := filepath.Join(base, "cdcwatch")
	return folder, os.MkdirAll(folder, 0o755)
}
