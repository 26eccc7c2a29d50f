// Package decode turns pgoutput messages (protocol 1) into committed inserts
// of the flag's overrides. It does no I/O.
package decode

import (
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pglogrepl"

	"cdcwatch/internal/transition"
)

// ErrUndecodable marks a message that will fail the same way every time it is delivered.
var ErrUndecodable = errors.New("cannot decode the replication stream")

// Kind says what a message amounted to.
type Kind int

// The kinds of event.
const (
	Ignored Kind = iota
	Begin
	Commit
	// Saved is an insert of the flag's override. Protocol 1 sends a
	// transaction only after its commit, so it needs no buffering.
	Saved
	// OtherFlag is an insert that overrides some other flag.
	OtherFlag
)

// Transaction identifies the commit that an insert belongs to.
type Transaction struct {
	XID         uint32
	CommitLSN   pglogrepl.LSN
	CommittedAt time.Time
}

// Event is one decoded message. It shares no memory with the message.
type Event struct {
	Kind        Kind
	Override    transition.Override // of Saved
	Transaction Transaction         // of Saved
	EndLSN      pglogrepl.LSN       // of Commit
}

// Decoder follows one replication connection.
type Decoder struct {
	siteSchema string
	relations  map[uint32]relation
	open       *Transaction
	values     [][]byte // reused between inserts
}

// New returns a decoder for the override tables in the given schema.
func New(siteSchema string) *Decoder {
	return &Decoder{siteSchema: siteSchema, relations: map[uint32]relation{}}
}

// Decode reads the next message.
func (d *Decoder) Decode(message []byte) (Event, error) {
	event, err := d.decode(message)
	if err != nil {
		return Event{}, fmt.Errorf("%w: %w", ErrUndecodable, err)
	}
	return event, nil
}

func (d *Decoder) decode(message []byte) (Event, error) {
	if len(message) == 0 {
		return Event{}, errors.New("empty message")
	}
	switch kind := pglogrepl.MessageType(message[0]); kind {
	case pglogrepl.MessageTypeInsert:
		return d.insert(message[1:])
	case pglogrepl.MessageTypeBegin, pglogrepl.MessageTypeCommit, pglogrepl.MessageTypeRelation:
		return d.frame(message)
	case pglogrepl.MessageTypeType, pglogrepl.MessageTypeOrigin, pglogrepl.MessageTypeMessage,
		pglogrepl.MessageTypeUpdate, pglogrepl.MessageTypeDelete, pglogrepl.MessageTypeTruncate:
		return Event{}, nil
	default:
		return Event{}, fmt.Errorf("message type %q is not part of protocol 1", byte(kind))
	}
}

// frame handles the messages that surround inserts.
func (d *Decoder) frame(message []byte) (Event, error) {
	parsed, err := parse(message)
	if err != nil {
		return Event{}, err
	}
	switch m := parsed.(type) {
	case *pglogrepl.BeginMessage:
		if d.open != nil {
			return Event{}, errors.New("begin inside a transaction")
		}
		d.open = &Transaction{XID: m.Xid, CommitLSN: m.FinalLSN, CommittedAt: m.CommitTime}
		return Event{Kind: Begin}, nil
	case *pglogrepl.CommitMessage:
		if d.open == nil {
			return Event{}, errors.New("commit outside a transaction")
		}
		d.open = nil
		return Event{Kind: Commit, EndLSN: m.TransactionEndLSN}, nil
	case *pglogrepl.RelationMessage:
		d.relations[m.RelationID] = newRelation(m, d.siteSchema)
	}
	return Event{}, nil
}

// parse guards pglogrepl.Parse, which panics on short input.
func parse(message []byte) (parsed pglogrepl.Message, err error) {
	defer func() {
		if recover() != nil {
			err = fmt.Errorf("message of type %q is cut short", message[0])
		}
	}()
	return pglogrepl.Parse(message)
}
