package store

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Source is how a daemon finds inserts.
type Source string

// The sources.
const (
	Streamed Source = "stream"
	Polled   Source = "poll"
)

// Stream is a server's log of commits, read through a slot.
type Stream interface {
	// Follow delivers inserts for the life of one connection, and returns nil when ctx ends. It replaces a slot that is lost or can never be read.
	Follow(ctx context.Context, timeout time.Duration, listener Listener) error
	// Received returns the position before which Follow has delivered everything.
	Received() LSN
	// ReadPosition reads how far the log can be streamed.
	ReadPosition(into *Position) Query
	// ReadEnd reads the end of the log, streamed or not.
	ReadEnd(into *Position) Query
	// ReadVisible reads whether other connections can see a streamed transaction yet.
	ReadVisible(xid uint32, into *bool) Query
	// ReadSlot reads the slot's state.
	ReadSlot(into *Slot) Query
	// DropSlot drops the slot, unless someone is streaming from it.
	DropSlot(ctx context.Context) error
	// ReadLastLSN reads the latest LSN of a settled insert.
	ReadLastLSN(systemID string, into *string) Query
	// ReadEntriesBetween lists one cluster's entries between two LSNs, both included, in commit order. From zero, it includes those that have no LSN.
	ReadEntriesBetween(systemID string, from, to LSN, into *[]Entry) Query
	// ReadOtherClusters lists the other clusters in the journal, and whether each has an entry at lsn.
	ReadOtherClusters(systemID string, lsn LSN, into *[]Cluster) Query
}

// Listener hears what Follow finds. No method may block.
type Listener interface {
	// Streaming comes once, when the slot has been taken.
	Streaming(from LSN)
	// Heard comes several times a second while the connection lives.
	Heard(lastMessage time.Time)
	// Saved delivers an insert. The slot stays before it until settled is called.
	Saved(in Insert, xid uint32, settled func())
	OtherFlag()
	// Publication gives nil, or why inserts are missing from the stream.
	Publication(incomplete error)
	// SlotLost comes before a new slot is made, and SlotReplaced after.
	SlotLost(cause string)
	SlotReplaced()
	// Warning is the server's, or says what the stream is waiting for.
	Warning(text string)
}

// Errors of Follow.
var (
	ErrOtherServer = errors.New("cdcwatch's connections no longer reach the same server")
	ErrSilent      = errors.New("the server has gone silent")
)

// LSN is a position in the write-ahead log.
type LSN uint64

func (l LSN) String() string { return fmt.Sprintf("%X/%X", uint32(l>>32), uint32(l)) }

// Text is String, but empty for no position.
func (l LSN) Text() string {
	if l == 0 {
		return ""
	}
	return l.String()
}

// Scan reads an LSN from a row's text.
func (l *LSN) Scan(value any) (err error) {
	*l, err = ParseLSN(fmt.Sprintf("%s", value))
	return err
}

// ParseLSN reads an LSN as PostgreSQL prints it, and refuses trailing text.
func ParseLSN(text string) (LSN, error) {
	upper, lower, _ := strings.Cut(strings.TrimSpace(text), "/")
	high, highErr := strconv.ParseUint(upper, 16, 32)
	low, lowErr := strconv.ParseUint(lower, 16, 32)
	if highErr != nil || lowErr != nil || len(upper) > 8 || len(lower) > 8 {
		return 0, fmt.Errorf("%.40q is not an LSN: write two hexadecimal numbers of up to 8 digits around a slash, such as 0/1A2B3C8", text)
	}
	return LSN(high<<32 | low), nil
}

// Position is an LSN and the cluster that it belongs to.
type Position struct {
	// SystemID changes with a dump and restore or pg_upgrade.
	SystemID string
	LSN      LSN
}

// Cluster is a cluster that this database was restored from.
type Cluster struct {
	SystemID string
	Entries  int64
	HasLSN   bool
}

// SlotName is a checked name, safe to put in commands that take no parameters.
type SlotName string

var slotNamePattern = regexp.MustCompile(`^[a-z_][a-z0-9_]{0,62}$`)

// ParseSlotName checks a slot's name.
func ParseSlotName(text string) (SlotName, error) {
	if !slotNamePattern.MatchString(text) {
		return "", fmt.Errorf("%.80q is not a slot name: use up to 63 lower-case letters, digits and underscores, and no digit first", text)
	}
	return SlotName(text), nil
}

// Slot is the server's view of a replication slot.
type Slot struct {
	Exists bool
	// Foreign means that it is not a pgoutput slot of this database.
	Foreign bool
	// Lost is the server's reason for having invalidated it, if it has.
	Lost string
	// Reader is the server process that streams from it, or zero.
	Reader      uint32
	Confirmed   LSN
	LagBytes    int64
	RetainedWAL int64
}
