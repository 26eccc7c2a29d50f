package postgres

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pglogrepl"
	"github.com/jackc/pgx/v5/pgconn"
	"golang.org/x/sync/errgroup"

	"cdcwatch/internal/decode"
	"cdcwatch/internal/pause"
	"cdcwatch/internal/replication"
	"cdcwatch/internal/store"
)

const inspectInterval = 500 * time.Millisecond

func (s *stream) Follow(ctx context.Context, timeout time.Duration, listener store.Listener) error {
	view, err := s.inspect(ctx)
	if err != nil {
		return err
	}
	listener.Publication(view.incomplete)
	switch {
	case view.slot.Foreign:
		return errForeign(s.db.config.Slot)
	case view.slot.Reader != 0:
		return fmt.Errorf("the server's process %d still holds the slot: if that lasts, end it", view.slot.Reader)
	case !view.publicationExists:
		// The slot can never be read past a change made without the publication.
		return errors.Join(fmt.Errorf("publication %q is gone; %s", publicationName, store.RunSetup()), s.DropSlot(ctx))
	case view.harmful != nil:
		return view.harmful
	}

	began := time.Now()
	err = s.follow(ctx, timeout, view, listener)
	if time.Since(began) > 2*s.patience(timeout) {
		s.silences = 0
	}
	switch {
	case ctx.Err() != nil:
		return nil //nolint:nilerr // being stopped is no failure
	case errors.Is(err, replication.ErrSilent):
		s.silences++
		return fmt.Errorf("%w: %w", store.ErrSilent, err)
	}
	return errors.Join(classify(err), s.dropIfUnreadable(ctx, err))
}

// patience grows, because a server that is decoding one huge transaction is silent too, and must get to finish.
func (s *stream) patience(timeout time.Duration) time.Duration {
	return min(3*timeout<<min(s.silences, 10), 10*time.Minute)
}

// connectToReplicate is the only sure test of the right to replicate, which managed services grant without the role attribute.
func (s *stream) connectToReplicate(ctx context.Context, timeout time.Duration, warn func(string)) (*pgconn.PgConn, error) {
	conn, err := s.db.connect(ctx, map[string]string{"replication": "database", "wal_sender_timeout": milliseconds(timeout)},
		func(_ *pgconn.PgConn, notice *pgconn.Notice) {
			if notice.SeverityUnlocalized == "WARNING" {
				warn(strings.TrimSpace(notice.Message + ". " + notice.Detail + " " + notice.Hint))
			}
		})
	if err != nil {
		return nil, fmt.Errorf("open a replication connection: %w", err)
	}
	return conn, nil
}

func (s *stream) follow(ctx context.Context, timeout time.Duration, view serverView, listener store.Listener) error {
	conn, err := s.connectToReplicate(ctx, timeout, listener.Warning)
	if err != nil {
		return err
	}
	reader := replication.New(conn, replication.Options{
		Slot: string(s.db.config.Slot), Publication: publicationName, Timeout: timeout, Patience: s.patience(timeout), OnTick: listener.Heard,
	})
	defer reader.Close()
	starting, cancel := context.WithTimeout(ctx, store.Short.Timeout)
	defer cancel()
	system, err := pglogrepl.IdentifySystem(starting, conn)
	if err != nil {
		return fmt.Errorf("identify the server: %w", err)
	}
	server, err := readServer(starting, conn)
	if err != nil {
		return fmt.Errorf("identify the server: %w", err)
	}
	if server.Instance != view.server.Instance {
		return store.ErrOtherServer
	}
	slot := view.slot
	timeline := fmt.Sprintf("%08X", system.Timeline)
	if !slot.Exists || slot.Lost != "" {
		if slot, err = s.replaceSlot(ctx, slot, system.SystemID, timeline, listener); err != nil {
			return err
		}
	}
	if err := reader.Start(ctx, store.Short.Timeout); err != nil {
		return err
	}
	if err := store.Do(ctx, s.db, store.ShortVolatile, store.Named("record cluster", s.db.config.Slot, system.SystemID, timeline)); err != nil {
		return fmt.Errorf("record where the slot is: %w", err)
	}
	s.noteServer(conn, listener)
	ledger := replication.NewLedger(replication.LSN(slot.Confirmed))
	s.ledger.Store(ledger)
	defer s.ledger.Store(nil)
	listener.Streaming(slot.Confirmed)

	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return reader.Run(ctx, ledger, s.receiver(ledger, system.SystemID, listener)) })
	group.Go(func() error { return s.keepInspecting(ctx, server, listener) })
	return group.Wait()
}

// keepInspecting ends the stream when it would do harm, or is not on the pool's server.
func (s *stream) keepInspecting(ctx context.Context, server store.Server, listener store.Listener) error {
	for pause.UntilTick(ctx, inspectInterval) {
		view, err := s.inspect(ctx)
		switch {
		case err != nil: // the daemon reports an outage
			continue
		case view.harmful != nil:
			return view.harmful
		case view.server.Instance != server.Instance:
			return store.ErrOtherServer
		}
		listener.Publication(view.incomplete)
	}
	return nil
}

func (s *stream) receiver(ledger *replication.Ledger, systemID string, listener store.Listener) func([]byte) error {
	decoder := decode.New(s.db.config.SiteSchema)
	return func(message []byte) error {
		event, err := decoder.Decode(message)
		switch commit := event.Transaction; event.Kind {
		case decode.Begin:
			ledger.Begin()
		case decode.Commit:
			ledger.Commit(event.EndLSN)
		case decode.OtherFlag:
			listener.OtherFlag()
		case decode.Saved:
			listener.Saved(store.Insert{
				Override: event.Override, Source: store.FromStream, CommittedAt: new(commit.CommittedAt.UTC()),
				Position: store.Position{SystemID: systemID, LSN: store.LSN(commit.CommitLSN)},
			}, commit.XID, ledger.Hold())
		case decode.Ignored:
		}
		return err
	}
}

// noteServer warns of the slot that a switchover leaves behind, which no connection of ours can see.
func (s *stream) noteServer(conn *pgconn.PgConn, listener store.Listener) {
	server := conn.Conn().RemoteAddr().String()
	if s.lastServer != "" && s.lastServer != server {
		listener.Warning(fmt.Sprintf("the stream has moved from %s to %s. %s", s.lastServer, server, s.leftBehind()))
	}
	s.lastServer = server
}
