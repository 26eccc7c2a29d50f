// Package store is what cdcwatch needs of a database, in its own terms. Each
// engine is one folder that implements Store and gives SQL for every Query here.
package store

import (
	"context"
	"time"

	"cdcwatch/internal/scope"
)

// Store is one site's database.
type Store interface {
	// WithSession lends a connection to use, and releases its locks afterwards.
	WithSession(ctx context.Context, use func(Session) error) error
	// Probe opens a new connection, which shows whether the present credentials work and where they lead.
	Probe(ctx context.Context) (Server, error)
	// Collations says how the site's key columns compared when they were last seen, which each Probe does.
	Collations() scope.Collations
	// Stream is nil on an engine that has none.
	Stream() Stream

	// Describe compares tables with what is needed of them.
	Describe(ctx context.Context, needed []Table) ([]TableState, error)
	// Checks lists the engine's own checks.
	Checks(Wants) Checks
	// Setup installs or upgrades what cdcwatch needs. It can be repeated and interrupted.
	Setup(ctx context.Context, options SetupOptions, progress SetupListener) error

	// Reset drops every pooled connection, for when the server or the path to it has changed.
	Reset()
	Close()
}

// Session is one connection, held so that its locks last across transactions.
// Each call takes several queries, so that an engine can send them together.
type Session interface {
	// Do runs the queries as one transaction.
	Do(ctx context.Context, limits Limits, queries ...Query) error
	// Begin opens a transaction with the queries and leaves it open.
	Begin(ctx context.Context, limits Limits, queries ...Query) error
	// Continue runs the queries in the open transaction.
	Continue(ctx context.Context, queries ...Query) error
	// Commit runs the queries in the open transaction, and commits it.
	Commit(ctx context.Context, queries ...Query) error
	// Rollback ends the open transaction, if there is one.
	Rollback(ctx context.Context) error
	// Ping shows the server that the client is alive, and changes nothing.
	Ping(ctx context.Context) error
}

// Do runs the queries as one transaction on any connection.
func Do(ctx context.Context, db Store, limits Limits, queries ...Query) error {
	return db.WithSession(ctx, func(s Session) error { return s.Do(ctx, limits, queries...) })
}

// Config says where the site is.
type Config struct {
	// URL is asked for each new connection, so that a rotated password needs no restart.
	URL        func() (string, error)
	SiteSchema string
	Slot       SlotName
	MaxConns   int
}

// The names that an engine without schemas or slots accepts.
const (
	DefaultSchema          = "public"
	DefaultSlot   SlotName = "cdcwatch"
)

// Limits bounds one transaction.
type Limits struct {
	// Timeout is for each call on the session.
	Timeout time.Duration
	// Volatile may commit without waiting for the disk or a standby. It is for
	// writes that a crash may lose; any later durable commit covers them.
	Volatile bool
	// Snapshot reads everything as of one moment, and writes nothing.
	Snapshot bool
	// Uncommitted also reads what others have yet to commit, on an engine that can. It is for Begin.
	Uncommitted bool
}

// The limits of most transactions.
var (
	Short         = Limits{Timeout: 10 * time.Second}
	ShortVolatile = Limits{Timeout: 10 * time.Second, Volatile: true}
	Report        = Limits{Timeout: 10 * time.Minute}
)

const (
	// AbandonedAfter is how long a frozen client keeps its locks.
	AbandonedAfter = 10 * time.Second
	// NetworkSlack lets the server's own timeout, with its clearer error, come first.
	NetworkSlack = 5 * time.Second
)
