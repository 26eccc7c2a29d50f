package postgres

import (
	"hash/fnv"
	"time"
)

// Lock is an advisory lock. Releases that share a database must derive the
// same keys, so the names given to NamedLock never change.
type Lock int64

// NamedLock returns the lock for one purpose and object.
func NamedLock(purpose, object string) Lock {
	hash := fnv.New64a()
	hash.Write([]byte("cdcwatch\x00" + purpose + "\x00" + object))
	return Lock(hash.Sum64())
}

// UntilCommit holds the lock for the rest of the transaction.
func (l Lock) UntilCommit() Statement { return SQL(`SELECT pg_advisory_xact_lock($1)`, int64(l)) }

// Hold waits for the lock and keeps it while the session is on loan. It must
// come before any statement that locks a table, and within a longer timeout.
func (s *Session) Hold(lock Lock, shared bool, wait time.Duration) Statement {
	s.ExpectLocks()
	return SQL(`SELECT set_config('lock_timeout', $1, true),
		CASE WHEN $3 THEN pg_advisory_lock_shared($2) ELSE pg_advisory_lock($2) END,
		set_config('lock_timeout', $4, true)`, milliseconds(wait), int64(lock), shared, milliseconds(LockTimeout))
}

// ExpectLocks comes before any statement that takes a session-level lock. The
// server then ends the session if its client freezes, which frees the lock.
func (s *Session) ExpectLocks() { s.locked = true }
