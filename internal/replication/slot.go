package replication

import (
	"context"
	"fmt"
	"regexp"
	"strings"

	"cdcwatch/internal/postgres"
)

// SlotName is a checked name, safe to put in commands that take no parameters.
type SlotName string

var slotNamePattern = regexp.MustCompile(`^[a-z_][a-z0-9_]{0,62}$`)

// ParseSlotName checks a slot's name.
func ParseSlotName(text string) (SlotName, error) {
	if !slotNamePattern.MatchString(text) {
		return "", fmt.Errorf("%q is not a slot name: use up to 63 lower-case letters, digits and underscores, and no digit first", text)
	}
	return SlotName(text), nil
}

// Slot is the server's view of a replication slot.
type Slot struct {
	Exists bool
	// Foreign means that it is not a pgoutput slot of this database.
	Foreign bool
	// Lost means that the server has invalidated it.
	Lost        bool
	Active      bool
	Confirmed   LSN
	LagBytes    int64
	RetainedWAL int64
}

// Read reads the slot's state.
func (n SlotName) Read(into *Slot) postgres.Statement {
	return postgres.SQL(`SELECT true, (database, plugin) IS DISTINCT FROM (current_database(), 'pgoutput'),
			coalesce(wal_status = 'lost', false) OR to_jsonb(slot) ->> 'invalidation_reason' IS NOT NULL,
			active, coalesce(confirmed_flush_lsn, '0/0')::text,
			greatest(pg_current_wal_lsn() - confirmed_flush_lsn, 0)::bigint, greatest(pg_current_wal_lsn() - restart_lsn, 0)::bigint
		FROM pg_replication_slots AS slot WHERE slot_name = $1`, n).
		Scan(&into.Exists, &into.Foreign, &into.Lost, &into.Active, &into.Confirmed, &into.LagBytes, &into.RetainedWAL)
}

// ErrForeign is the error for a slot that is Foreign.
func (n SlotName) ErrForeign() error {
	return fmt.Errorf("slot %q belongs to another database or consumer: choose another name with --slot", n)
}

// CreateSQL creates the slot if it is missing; from PostgreSQL 17, as a failover slot.
func (n SlotName) CreateSQL() string {
	return fmt.Sprintf(`DO $slot$ BEGIN
    IF EXISTS (SELECT FROM pg_replication_slots WHERE slot_name = '%[1]s') THEN
        RETURN;
    ELSIF current_setting('server_version_num')::integer >= 170000 THEN
        PERFORM pg_create_logical_replication_slot('%[1]s', 'pgoutput', failover => true);
    ELSE
        PERFORM pg_create_logical_replication_slot('%[1]s', 'pgoutput');
    END IF;
END $slot$`, n)
}

// Drop drops the slot unless someone is streaming from it.
func (n SlotName) Drop(ctx context.Context, db *postgres.DB) error {
	err := db.Do(ctx, postgres.Short, postgres.SQL(`SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots
		WHERE slot_name = $1 AND database = current_database() AND NOT active`, n))
	if err != nil {
		return fmt.Errorf("drop slot %q: %w", n, err)
	}
	return nil
}

// PublicationName is the publication that the slot is read through.
const PublicationName = "cdcwatch"

// ReadPublication reads whether the publication exists, and the tables of a
// schema whose inserts it publishes whole.
func ReadPublication(schema string, exists *bool, tables *[]string) postgres.Statement {
	return postgres.SQL(`SELECT true, ARRAY(
			SELECT (SELECT relname::text FROM pg_class WHERE oid = prrelid AND relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = $2))
			FROM pg_publication_rel WHERE prpubid = publication.oid AND pubinsert AND prqual IS NULL AND prattrs IS NULL
			EXCEPT SELECT NULL)
		FROM pg_publication AS publication WHERE pubname = $1`, PublicationName, schema).Scan(exists, tables)
}

var standbyName = regexp.MustCompile(`"(?:[^"]|"")*"|[^\s,()"]+`)

// CheckStandbyNames fails if this value of synchronous_standby_names would make
// the stream a synchronous standby, and so make the site's commits wait for it.
func CheckStandbyNames(setting, applicationName string) error {
	for _, name := range standbyName.FindAllString(setting, -1) {
		if strings.HasPrefix(name, `"`) {
			name = strings.ReplaceAll(name[1:len(name)-1], `""`, `"`)
		}
		if name == "*" || strings.EqualFold(name, applicationName) {
			return fmt.Errorf("synchronous_standby_names is %q, which matches %q, so the site's commits would wait for cdcwatch: "+
				"list the real standbys by name and reload PostgreSQL", setting, applicationName)
		}
	}
	return nil
}
