package store

import (
	"errors"
	"time"
)

// Lock is a lock of cdcwatch's own, which ends with its connection. Releases that
// share a database must derive the same keys, so purposes never change their names.
type Lock struct {
	Purpose, Object string
	// UntilCommit means that it ends with the transaction.
	UntilCommit bool
}

// Name returns what an engine derives the lock's key from.
func (l Lock) Name() string { return "cdcwatch\x00" + l.Purpose + "\x00" + l.Object }

func (q Query) locking() Query {
	q.Locks = true
	return q
}

// TakeLock waits for a lock and keeps it while the session is on loan. It must come before any query
// that locks a table, and within a longer timeout. An engine may make a shared lock exclusive.
func TakeLock(lock Lock, shared bool, wait time.Duration) Query {
	return mustGet(Named("lock", lock, wait.Milliseconds(), shared), lock).locking()
}

// TakeLockUntilCommit waits briefly for a lock and keeps it for the rest of the transaction.
func TakeLockUntilCommit(lock Lock) Query {
	lock.UntilCommit = true
	return mustGet(Named("lock until commit", lock), lock)
}

func mustGet(q Query, lock Lock) Query {
	var got bool
	return q.Each([]any{&got}, func() error {
		if !got {
			return &Error{Err: errors.New("timed out waiting for cdcwatch's " + lock.Purpose + " lock"), Kind: LockTimeout}
		}
		return nil
	})
}

func leaderLock(slot SlotName) Lock { return Lock{Purpose: "leader", Object: string(slot)} }

// TryToLead takes the leader's lock if it is free. The server ends the session if it then stays silent for that long.
func TryToLead(slot SlotName, silence time.Duration, got *bool) Query {
	return Named("try to lead", leaderLock(slot), silence.Milliseconds()).Scan(got).locking()
}

// ReadIsLed reads whether any daemon holds the leader's lock.
func ReadIsLed(slot SlotName, into *bool) Query { return ReadIsLocked(leaderLock(slot), into) }

// Server is the server that a connection reached.
type Server struct {
	// Instance differs between any two servers that run at once.
	Instance string
	Writable bool
}

// ReadServer reads which server this is.
func ReadServer(into *Server) Query { return Named("server").Scan(&into.Instance, &into.Writable) }

// RequireWritable fails for a server that takes no writes from this session.
func (s Server) RequireWritable() error {
	if s.Writable {
		return nil
	}
	return &Error{Err: errors.New("the database is read-only"), Kind: ReadOnly, Remedy: ReadOnlyRemedy}
}

// ReadOnlyRemedy serves every engine.
const ReadOnlyRemedy = "point the database URL at the primary, or turn off default_transaction_read_only (PostgreSQL) or read_only (MySQL)"
