// Package status gathers what the reporting commands and the status page show. It only reads.
package status

import (
	"context"
	"time"

	"cdcwatch/internal/journal"
	"cdcwatch/internal/migrator"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/replication"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/site"
	"cdcwatch/internal/transition"
)

// Run is a run record without usernames or free text, fit for a page that needs no login.
type Run struct {
	ID        int64                `json:"id"`
	Direction transition.Direction `json:"migration_type"`
	scope.Scope
	Status         migrator.Status  `json:"status"`
	Trigger        migrator.Trigger `json:"trigger"`
	Moved          int64            `json:"success_count"`
	Stayed         int64            `json:"error_count"`
	LSN            string           `json:"lsn,omitempty"`
	CreatedAt      time.Time        `json:"created_at"`
	LockOutSeconds *float64         `json:"lockout_seconds,omitempty"`
}

// Summarize strips run records down to counts and keys.
func Summarize(records ...migrator.Record) []Run {
	runs := []Run{}
	for _, r := range records {
		run := Run{ID: r.ID, Direction: r.Direction, Scope: r.Scope, Status: r.Status, Trigger: r.Origin().Trigger, LSN: r.Origin().LSN, CreatedAt: r.CreatedAt.UTC()}
		run.Moved, run.Stayed = r.Counts()
		if window, known := r.LockOut(); known {
			run.LockOutSeconds = new(window.Seconds())
		}
		runs = append(runs, run)
	}
	return runs
}

// Slot is the replication slot.
type Slot struct {
	Name string `json:"name"`
	// State is active, inactive, invalidated or missing.
	State        string `json:"state"`
	ConfirmedLSN string `json:"confirmed_lsn,omitempty"`
	LagBytes     int64  `json:"lag_bytes"`
	RetainedWAL  int64  `json:"retained_wal_bytes"`
}

// Leader is the daemon that streams, or last did.
type Leader struct {
	Since   time.Time `json:"since"`
	Version string    `json:"version"`
	OptIn   bool      `json:"automatic_migration"`
}

// Site is the state of the whole installation.
type Site struct {
	Slot           Slot    `json:"slot"`
	Leader         *Leader `json:"leader"`
	GlobalFlag     bool    `json:"global_flag"`
	LastSettledLSN string  `json:"last_settled_lsn,omitempty"`
	Unsettled      int64   `json:"unsettled_inserts"`
	journal.QueueSize
	Retries []journal.Look `json:"retries"`
	Runs    []Run          `json:"recent_runs"`
}

// OfSite reads the site's state, with that many recent runs.
func OfSite(ctx context.Context, db *postgres.DB, name replication.SlotName, runs int) (Site, error) {
	var (
		s        = Site{Retries: []journal.Look{}}
		identity postgres.Identity
		slot     replication.Slot
		leaders  []journal.SlotRecord
		records  []migrator.Record
	)
	if err := db.Do(ctx, postgres.Short, postgres.ReadIdentity(&identity)); err != nil {
		return s, err
	}
	const listedRetries = 50
	err := db.Do(ctx, postgres.Report, name.Read(&slot), journal.ReadSlotRecords(&leaders), site.ReadGlobalFlag(&s.GlobalFlag),
		journal.ReadLastLSN(identity.SystemID, &s.LastSettledLSN), journal.CountGap(&s.Unsettled), journal.CountQueue(&s.QueueSize),
		journal.ReadOwed(listedRetries, &s.Retries), migrator.ReadRecords(migrator.Filter{Limit: runs}, &records))
	s.Slot, s.Runs = describeSlot(name, slot), Summarize(records...)
	if leader := journal.FindSlotRecord(leaders, string(name)); leader.Since != nil {
		s.Leader = &Leader{Since: leader.Since.UTC(), Version: leader.Version, OptIn: leader.OptIn}
	}
	return s, err
}

func describeSlot(name replication.SlotName, slot replication.Slot) Slot {
	s := Slot{Name: string(name), State: "inactive", ConfirmedLSN: slot.Confirmed.String(), LagBytes: slot.LagBytes, RetainedWAL: slot.RetainedWAL}
	switch {
	case !slot.Exists || slot.Foreign:
		return Slot{Name: s.Name, State: "missing"}
	case slot.Lost:
		s.State = "invalidated"
	case slot.Active:
		s.State = "active"
	}
	return s
}
