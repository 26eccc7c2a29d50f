package store

import (
	"errors"
	"fmt"
)

// Kind is a cause of failure that every engine can tell.
type Kind string

// The kinds that keep a daemon from working.
const (
	Unreachable Kind = "unreachable"
	Login       Kind = "login"
	ReadOnly    Kind = "read_only"
	Privilege   Kind = "privilege"
	Tables      Kind = "tables"
	// Setup is for what `cdcwatch setup` makes, and Restore for a dump that is being loaded.
	Setup   Kind = "setup"
	Restore Kind = "restore"
	Other   Kind = "other"
)

// BlockingKinds lists them.
func BlockingKinds() []Kind {
	return []Kind{Unreachable, Login, ReadOnly, Privilege, Tables, Setup, Restore, Other}
}

// The kinds of clash with another transaction, which a second try will see the end of.
const (
	LockTimeout Kind = "lock_timeout"
	Conflict    Kind = "conflict"
)

// Error is an engine's error, with what is known of it.
type Error struct {
	Err      error
	Kind     Kind
	SQLState string
	Remedy   string
}

func (e *Error) Error() string { return e.Err.Error() }
func (e *Error) Unwrap() error { return e.Err }

// ErrUnbalanced means that the database wrote, deleted or showed other rows than were meant.
var ErrUnbalanced = errors.New("the books do not balance")

// Classify returns what is known of err, which is nothing for an error that did not come from an engine.
func Classify(err error) Error {
	if known, ok := errors.AsType[*Error](err); ok {
		return *known
	}
	if errors.Is(err, ErrUnbalanced) {
		return Error{Err: err, Kind: Other, Remedy: "look for a trigger, rule or partition that changes the site's role tables behind cdcwatch's back"}
	}
	return Error{Err: err, Kind: Other}
}

// Explain adds the remedy to errors whose cause is known.
func Explain(err error) error {
	if remedy := Classify(err).Remedy; remedy != "" {
		return fmt.Errorf("%w; %s", err, remedy)
	}
	return err
}
