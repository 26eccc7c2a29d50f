// Package replication reads a slot's stream and keeps its confirmed position.
// It knows nothing of Open edX.
package replication

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pglogrepl"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
)

const (
	// tick is how often the stream looks up from reading.
	tick = 250 * time.Millisecond
	// maxOutstanding bounds memory: beyond it, the backlog stays in the WAL.
	maxOutstanding = 10_000
	// A busy database sends a keepalive for each WAL flush. After a tick with
	// more than keepaliveFlood of them, they are read in batches, a nap apart.
	keepaliveFlood = 25
	nap            = 20 * time.Millisecond
)

// LSN is a position in the write-ahead log.
type LSN = pglogrepl.LSN

// ErrSilent means that the server stopped answering while the connection stayed open.
var ErrSilent = errors.New("nothing was heard")

// Options configures a stream.
type Options struct {
	// Slot and Publication go into the command unquoted.
	Slot, Publication string
	// Timeout is how long the server waits for a silent client before it frees the slot.
	Timeout time.Duration
	// Patience is how long the client waits for a silent server.
	Patience time.Duration
	// OnTick is called several times a second while Run is making progress.
	OnTick func(lastMessage time.Time)
}

// Stream is a replication connection. One goroutine alone may use it.
type Stream struct {
	Options
	conn *pgconn.PgConn

	lastMessage, lastStatus time.Time
	reported                LSN
	keepalives              int // in this tick, since the last data
	flooded                 bool
}

// New takes over a replication connection.
func New(conn *pgconn.PgConn, options Options) *Stream { return &Stream{Options: options, conn: conn} }

// Start takes the slot, from its confirmed position.
func (s *Stream) Start(ctx context.Context, wait time.Duration) error {
	ctx, cancel := context.WithTimeout(ctx, wait)
	defer cancel()
	err := pglogrepl.StartReplication(ctx, s.conn, `"`+s.Slot+`"`, 0, pglogrepl.StartReplicationOptions{
		Mode:       pglogrepl.LogicalReplication,
		PluginArgs: []string{"proto_version '1'", "publication_names '" + s.Publication + "'"},
	})
	if err != nil {
		return fmt.Errorf("stream from slot %q: %w", s.Slot, err)
	}
	return nil
}

// Run hands each pgoutput message to handle, which must neither block nor keep
// it, and confirms what the ledger allows. When ctx ends it confirms once more
// and returns nil.
func (s *Stream) Run(ctx context.Context, ledger *Ledger, handle func(message []byte) error) error {
	s.lastMessage = time.Now()
	for ctx.Err() == nil {
		if err := s.readFor(min(tick, s.Timeout/4), ledger, handle); err != nil {
			return err
		}
		if silence := time.Since(s.lastMessage); silence > s.Patience {
			return fmt.Errorf("%w for %s", ErrSilent, silence.Round(time.Second))
		}
		s.OnTick(s.lastMessage)
		if ping := time.Since(s.lastStatus) >= min(time.Second, s.Timeout/4); ping || ledger.Confirmable() != s.reported {
			if err := s.confirm(ledger, ping || !s.flooded); err != nil {
				return err
			}
		}
	}
	return s.finish(ledger)
}

// readFor reads for one tick. A deadline on the socket costs nothing per message, unlike a context.
func (s *Stream) readFor(span time.Duration, ledger *Ledger, handle func([]byte) error) error {
	now := time.Now()
	end := now.Add(now.Truncate(span).Add(span).Sub(now)) // when the daemon's other loops wake
	if err := s.conn.Conn().SetReadDeadline(end); err != nil {
		return err
	}
	s.flooded = s.keepalives > keepaliveFlood
	s.keepalives = 0
	for time.Now().Before(end) {
		if ledger.outstanding() >= maxOutstanding {
			s.lastMessage = time.Now() // the silence is ours
			time.Sleep(nap)
			continue
		}
		if s.flooded && s.conn.Frontend().ReadBufferLen() == 0 {
			doze(s.conn.Conn(), nap)
		}
		message, err := s.conn.ReceiveMessage(context.Background())
		if pgconn.Timeout(err) {
			return nil
		}
		if err == nil {
			s.lastMessage = time.Now()
			err = s.receive(message, ledger, handle)
		}
		if err != nil {
			return fmt.Errorf("read slot %q: %w", s.Slot, err)
		}
	}
	return nil
}

func (s *Stream) receive(message pgproto3.BackendMessage, ledger *Ledger, handle func([]byte) error) error {
	switch m := message.(type) {
	case *pgproto3.CopyData:
		return s.receiveData(m.Data, ledger, handle)
	case *pgproto3.ErrorResponse:
		return pgconn.ErrorResponseToPgError(m)
	case *pgproto3.CopyDone, *pgproto3.CommandComplete:
		return errors.New("the server ended the stream")
	default:
		return nil
	}
}

func (s *Stream) receiveData(data []byte, ledger *Ledger, handle func([]byte) error) error {
	switch {
	case len(data) > 0 && data[0] == pglogrepl.XLogDataByteID:
		wal, err := pglogrepl.ParseXLogData(data[1:])
		if err != nil {
			return err
		}
		s.flooded = false
		s.keepalives = 0
		return handle(wal.WALData)
	case len(data) > 0 && data[0] == pglogrepl.PrimaryKeepaliveMessageByteID:
		keepalive, err := pglogrepl.ParsePrimaryKeepaliveMessage(data[1:])
		if err != nil {
			return err
		}
		s.keepalives++
		ledger.Keepalive(keepalive.ServerWALEnd)
		// A server that is shutting down asks again after every answer, so
		// only news is sent at once; the tick answers the rest.
		if keepalive.ReplyRequested && ledger.Confirmable() != s.reported {
			return s.confirm(ledger, false)
		}
		return nil
	default:
		return errors.New("the server sent a replication message of unknown type")
	}
}

// confirm sends one position in all three fields: pglogrepl would fill a zero flush position itself.
func (s *Stream) confirm(ledger *Ledger, askForReply bool) error {
	s.reported = ledger.Confirmable()
	s.lastStatus = time.Now()
	// The call ignores its context.
	err := s.conn.Conn().SetWriteDeadline(time.Now().Add(s.Timeout))
	if err == nil {
		err = pglogrepl.SendStandbyStatusUpdate(context.Background(), s.conn, pglogrepl.StandbyStatusUpdate{
			WALWritePosition: s.reported, WALFlushPosition: s.reported, WALApplyPosition: s.reported, ReplyRequested: askForReply,
		})
	}
	if err != nil {
		return fmt.Errorf("confirm %s on slot %q: %w", s.reported, s.Slot, err)
	}
	return nil
}

// finish confirms, then waits briefly for the server to end the copy, which shows that it has read the confirmation.
func (s *Stream) finish(ledger *Ledger) error {
	if err := s.confirm(ledger, false); err != nil {
		return err
	}
	s.conn.Frontend().Send(&pgproto3.CopyDone{})
	err := errors.Join(s.conn.Conn().SetReadDeadline(time.Now().Add(time.Second)), s.conn.Frontend().Flush())
	for err == nil {
		var message pgproto3.BackendMessage
		message, err = s.conn.ReceiveMessage(context.Background())
		if _, ended := message.(*pgproto3.ReadyForQuery); ended {
			break
		}
	}
	return nil // an unread confirmation costs a redelivery, no more
}

// Close closes the connection and confirms nothing.
func (s *Stream) Close() {
	_ = s.conn.Conn().SetDeadline(time.Now().Add(time.Second))
	_ = s.conn.Close(context.Background())
}
