package doctor

import (
	"context"
	"fmt"

	"github.com/jackc/pgerrcode"

	"cdcwatch/internal/postgres"
	"cdcwatch/internal/replication"
)

func (d Doctor) setting(ctx context.Context, name string) (value string, err error) {
	err = d.DB.Do(ctx, postgres.Short, postgres.ReadSetting(name, &value))
	return value, err
}

func (d Doctor) version(ctx context.Context) (Finding, error) {
	var version string
	var supported bool
	err := d.DB.Do(ctx, postgres.Short,
		postgres.SQL(`SELECT current_setting('server_version'), current_setting('server_version_num')::integer >= 150000`).Scan(&version, &supported))
	if !supported {
		return problem("the server is PostgreSQL "+version, "upgrade it to 15 or later"), err
	}
	return fine("PostgreSQL %s", version), err
}

func (d Doctor) walLevel(ctx context.Context) (Finding, error) {
	level, err := d.setting(ctx, "wal_level")
	if level != "logical" {
		return problem("wal_level is "+level, "set wal_level = logical and restart PostgreSQL "+
			"(RDS: rds.logical_replication = 1; Cloud SQL: cloudsql.logical_decoding = on)"), err
	}
	return fine("logical"), err
}

func (d Doctor) headroom(ctx context.Context) (Finding, error) {
	var slot replication.Slot
	var freeSlots, freeSenders int
	err := d.DB.Do(ctx, postgres.Short, d.Slot.Read(&slot), postgres.SQL(`SELECT
		current_setting('max_replication_slots')::integer - (SELECT count(*) FROM pg_replication_slots),
		current_setting('max_wal_senders')::integer - (SELECT count(*) FROM pg_stat_get_wal_senders())`).Scan(&freeSlots, &freeSenders))
	value := fmt.Sprintf("%d slots and %d WAL senders are free", freeSlots, freeSenders)
	const remedy = "raise max_replication_slots or max_wal_senders and restart PostgreSQL, or drop an unused slot"
	switch {
	case !slot.Exists && freeSlots < 1, !slot.Active && freeSenders < 1:
		return problem(value, remedy), err
	case freeSenders < 1:
		return warning(value+", and another replica needs a sender to start", remedy), err
	default:
		return fine("%s", value), err
	}
}

func (d Doctor) walLimit(ctx context.Context) (Finding, error) {
	limit, err := d.setting(ctx, "max_slot_wal_keep_size")
	if limit == "-1" {
		return warning("max_slot_wal_keep_size is -1, so the slot of a stopped daemon can fill the disk",
			"set a limit such as 10GB; if it is reached, the daemon makes a new slot and catches up"), err
	}
	return fine("%s", limit), err
}

func (d Doctor) standbyNames(ctx context.Context) (Finding, error) {
	names, err := d.setting(ctx, "synchronous_standby_names")
	if replication.CheckStandbyNames(names, d.DB.ApplicationName()) != nil {
		return problem(fmt.Sprintf("%q matches %q, so the daemon refuses to stream", names, d.DB.ApplicationName()),
			"list the real standbys by name and reload PostgreSQL"), err
	}
	return fine("%q", names), err
}

func (d Doctor) replication(ctx context.Context) (Finding, error) {
	stream, err := replication.Connect(ctx, d.DB, replication.Options{})
	switch {
	case postgres.HasCode(err, pgerrcode.InsufficientPrivilege):
		return problem("this role may not open a replication connection",
			"ALTER ROLE name REPLICATION (RDS: GRANT rds_replication TO name)"), nil
	case err != nil:
		return Finding{}, err
	}
	stream.Close()
	return fine("a replication connection opens"), nil
}
