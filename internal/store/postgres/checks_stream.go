package postgres

import (
	"context"
	"fmt"

	"github.com/jackc/pgerrcode"

	"cdcwatch/internal/command"
	"cdcwatch/internal/store"
)

func orPoll(remedy string) string {
	return command.Of("setup --source poll").After(remedy + ", or poll, which needs none of this (Helm: --set source=poll). With no other source set")
}

func grantReplication(role string) string {
	return fmt.Sprintf("ALTER ROLE %[1]s REPLICATION (RDS: GRANT rds_replication TO %[1]s)", role)
}

func (s *stream) addChecks(checks *store.Checks, source store.Source) {
	if source == store.Polled {
		checks.Installation = append(checks.Installation, store.Check{Name: "slot", Run: s.unusedSlot})
		return
	}
	checks.Server = append(checks.Server,
		store.Check{Name: "wal_level", For: store.ToSetUp | store.ToRun, Run: s.walLevel},
		store.Check{Name: "slot_headroom", Run: s.headroom},
		store.Check{Name: "max_slot_wal_keep_size", Run: s.walLimit},
		store.Check{Name: "synchronous_standby_names", Run: s.standbyNames},
		store.Check{Name: "replication", For: store.ToRun, Run: s.replication})
	checks.Installation = append(checks.Installation, store.Check{Name: "publication", Run: s.publication},
		store.Check{Name: "slot_owner", For: store.ToRun, Run: s.slotOwner}, store.Check{Name: "slot", Run: s.slot})
}

func (s *stream) walLevel(ctx context.Context) (store.Finding, error) {
	level, err := s.db.setting(ctx, "wal_level")
	if level != "logical" {
		return store.Fail("wal_level is "+level, orPoll("set wal_level = logical and restart PostgreSQL "+
			"(RDS: rds.logical_replication = 1; Cloud SQL: cloudsql.logical_decoding = on)")), err
	}
	return store.Fine("logical"), err
}

func (s *stream) headroom(ctx context.Context) (store.Finding, error) {
	var slot store.Slot
	var freeSlots, freeSenders int
	err := s.db.read(ctx, s.ReadSlot(&slot), store.Named("headroom").Scan(&freeSlots, &freeSenders))
	value := fmt.Sprintf("%d slots and %d WAL senders are free", freeSlots, freeSenders)
	const remedy = "raise max_replication_slots or max_wal_senders and restart PostgreSQL, or drop an unused slot"
	switch {
	case !slot.Exists && freeSlots < 1, slot.Reader == 0 && freeSenders < 1:
		return store.Fail(value, remedy), err
	case freeSenders < 1:
		return store.Warn(value+", so a new leader may have to wait for one", remedy), err
	default:
		return store.Fine("%s", value), err
	}
}

func (s *stream) walLimit(ctx context.Context) (store.Finding, error) {
	limit, err := s.db.setting(ctx, "max_slot_wal_keep_size")
	if limit == "-1" {
		return store.Warn("max_slot_wal_keep_size is -1, so the slot of a stopped daemon can fill the disk",
			"set a limit such as 10GB; if it is reached, the daemon makes a new slot and catches up"), err
	}
	return store.Fine("%s", limit), err
}

func (s *stream) standbyNames(ctx context.Context) (store.Finding, error) {
	names, err := s.db.setting(ctx, "synchronous_standby_names")
	switch {
	case checkStandbyNames(names, s.applicationName) != nil:
		return store.Fail(fmt.Sprintf("%q matches %q, so the daemon refuses to stream", names, s.applicationName), standbyRemedy), err
	case names != "":
		return store.Fine("%q; if it can ever become '*', as in Patroni's strict mode, use --source poll", names), err
	default:
		return store.Fine("%q", names), err
	}
}

func (s *stream) replication(ctx context.Context) (store.Finding, error) {
	conn, err := s.connectToReplicate(ctx, store.Short.Timeout, func(string) {})
	switch {
	case hasCode(err, pgerrcode.InsufficientPrivilege):
		var role string
		err := s.db.read(ctx, store.Named("role and owner").Scan(&role, new(string)))
		return store.Fail("this role may not open a replication connection", orPoll(grantReplication(role))), err
	case hasCode(err, pgerrcode.TooManyConnections): // that can pass, so it must not keep a daemon from starting
		return store.Warn("the server has no room for a replication connection; until it has, a daemon reads the override tables", orPoll("raise max_wal_senders, or end a sender")), nil
	case err != nil:
		return store.Finding{}, err
	}
	return store.Fine("a replication connection opens"), conn.Close(ctx)
}

func (s *stream) publication(ctx context.Context) (store.Finding, error) {
	view, err := s.inspect(ctx)
	if view.incomplete != nil {
		return store.Fail(view.incomplete.Error(), store.RunSetup()), err
	}
	return store.Fine("it publishes both override tables"), err
}

func (s *stream) slotOwner(ctx context.Context) (store.Finding, error) {
	var slot store.Slot
	err := s.db.read(ctx, s.ReadSlot(&slot))
	if slot.Foreign {
		return store.Fail(fmt.Sprintf("slot %q belongs to another database or consumer", s.db.config.Slot), "choose another name with --slot"), err
	}
	return store.Fine("nothing else uses the name %q", s.db.config.Slot), err
}

func (s *stream) slot(ctx context.Context) (store.Finding, error) {
	var slot store.Slot
	err := s.db.read(ctx, s.ReadSlot(&slot))
	remake := command.Start().After("start the daemon, which makes a new one and catches up")
	switch name := s.db.config.Slot; {
	case slot.Lost != "":
		return store.Fail(fmt.Sprintf("slot %q is invalidated: %s", name, describeInvalidation(slot.Lost)), remake), err
	case !slot.Exists || slot.Foreign:
		return store.Fail(fmt.Sprintf("slot %q is missing", name), remake), err
	case slot.Reader == 0:
		return store.Warn(fmt.Sprintf("no daemon streams from slot %q, which holds %d bytes of WAL", name, slot.RetainedWAL), command.Start().After("if one is running, its log says why; otherwise start one")), err
	default:
		return store.Fine("a daemon streams from %q, %d bytes behind", name, slot.LagBytes), err
	}
}

func (s *stream) unusedSlot(ctx context.Context) (store.Finding, error) {
	var slot store.Slot
	err := s.db.read(ctx, s.ReadSlot(&slot))
	if slot.Exists && !slot.Foreign && slot.Reader == 0 {
		return store.Warn(fmt.Sprintf("nobody reads slot %q, which holds %d bytes of WAL", s.db.config.Slot, slot.RetainedWAL),
			command.Of("setup --source poll").After("drop it")), err
	}
	return store.Fine("polling needs none"), err
}
