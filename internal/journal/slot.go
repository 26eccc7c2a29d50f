package journal

import (
	"time"

	"cdcwatch/internal/postgres"
)

// SlotRecord is what is known of a slot that setup made, even once it is gone.
type SlotRecord struct {
	Name     string
	Identity postgres.Identity
	// The last daemon to stream from it; Since is nil if none has.
	Since   *time.Time
	Version string
	OptIn   bool
}

// ReadSlotRecords lists the slots that setup made.
func ReadSlotRecords(into *[]SlotRecord) postgres.Statement {
	list := postgres.SQL(`SELECT name, system_id, timeline, leader_since, coalesce(leader_version, ''), coalesce(leader_opt_in, false)
		FROM cdcwatch.slot ORDER BY name`)
	return postgres.Collect(list, into, func(r *SlotRecord) []any {
		return []any{&r.Name, &r.Identity.SystemID, &r.Identity.Timeline, &r.Since, &r.Version, &r.OptIn}
	})
}

// FindSlotRecord returns the named slot's record, or a zero one.
func FindSlotRecord(records []SlotRecord, name string) SlotRecord {
	for _, record := range records {
		if record.Name == name {
			return record
		}
	}
	return SlotRecord{}
}

// RecordLeader notes that this daemon now streams from the slot.
func RecordLeader(r SlotRecord) postgres.Statement {
	return postgres.SQL(`UPDATE cdcwatch.slot SET system_id = $2, timeline = $3, leader_since = now(), leader_version = $4, leader_opt_in = $5
		WHERE name = $1`, r.Name, r.Identity.SystemID, r.Identity.Timeline, r.Version, r.OptIn)
}

// ReadInstalled reads whether the cdcwatch schema exists.
func ReadInstalled(into *bool) postgres.Statement {
	return postgres.SQL(`SELECT EXISTS (SELECT FROM pg_class WHERE relname = 'queue' AND relnamespace = to_regnamespace('cdcwatch'))`).Scan(into)
}
