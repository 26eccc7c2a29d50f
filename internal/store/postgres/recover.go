package postgres

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/jackc/pgerrcode"

	"cdcwatch/internal/decode"
	"cdcwatch/internal/pause"
	"cdcwatch/internal/store"
)

// replaceSlot makes a new slot. The daemon's sweep covers the gap.
func (s *stream) replaceSlot(ctx context.Context, old store.Slot, systemID, timeline string, listener store.Listener) (slot store.Slot, err error) {
	var before store.Installation
	if err := s.db.read(ctx, store.ReadInstallation(s.db.config.Slot, &before)); err != nil {
		return slot, err
	}
	listener.SlotLost(s.describeLoss(old, before, systemID, timeline))
	if err := s.DropSlot(ctx); err != nil {
		return slot, err
	}
	err = s.db.maintain(ctx, func(exec func(string) error) error { return exec(createSlot(s.db.config.Slot)) }, func(blockers string) {
		listener.Heard(time.Now())
		listener.Warning("the new slot is waiting for the open transaction of " + blockers)
	})
	if err == nil {
		s.dropped = ""
		listener.SlotReplaced()
	} else if !hasCode(err, pgerrcode.DuplicateObject) { // setup was quicker
		return slot, fmt.Errorf("create slot %q: %w", s.db.config.Slot, err)
	}
	err = s.db.read(ctx, s.ReadSlot(&slot))
	return slot, err
}

func (s *stream) describeLoss(slot store.Slot, before store.Installation, systemID, timeline string) string {
	switch {
	case slot.Lost != "":
		return "the server invalidated it: " + describeInvalidation(slot.Lost)
	case s.dropped != "":
		return "it could not be read: " + s.dropped
	case before.SystemID != systemID:
		return "the database was restored or upgraded into another cluster"
	case before.Timeline != "" && before.Timeline != timeline:
		return "a standby was promoted, or the cluster was recovered from a backup. " + s.leftBehind()
	default:
		return "it was dropped"
	}
}

func describeInvalidation(reason string) string {
	return reason + map[string]string{
		"wal_removed":  ", as it held more WAL than max_slot_wal_keep_size",
		"idle_timeout": ", as nobody read it for idle_replication_slot_timeout",
	}[reason]
}

func (s *stream) leftBehind() string {
	return fmt.Sprintf("If the old primary is still up, its slot keeps WAL there: drop it with SELECT pg_drop_replication_slot('%s')", s.db.config.Slot)
}

// dropIfUnreadable drops a slot that would fail in the same place for ever, and keep its WAL.
func (s *stream) dropIfUnreadable(ctx context.Context, cause error) error {
	code := sqlState(cause)
	certain := errors.Is(cause, decode.ErrUndecodable) || code == pgerrcode.UndefinedObject
	// Bad data, a limit, an invalid state, a missing file or an internal error.
	if !certain && (code == "" || !slices.Contains([]string{"22", "54", "55", "58", "XX"}, code[:2])) {
		return nil
	}
	var slot store.Slot
	for range 20 { // the server takes a moment to let go of it
		if err := s.db.read(ctx, s.ReadSlot(&slot)); err != nil {
			return err
		}
		if slot.Reader == 0 || !pause.For(ctx, 50*time.Millisecond) {
			break
		}
	}
	failure := code + " at " + slot.Confirmed.String()
	repeated := failure == s.lastFailure
	s.lastFailure = failure
	if !slot.Exists || slot.Lost != "" || !certain && !repeated {
		return nil
	}
	s.dropped = cause.Error()
	return s.DropSlot(ctx)
}
