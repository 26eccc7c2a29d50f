// Package status gathers what the reporting commands and the status page show. It only reads.
package status

import (
	"cmp"
	"context"
	"slices"
	"time"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// Run is a run record without free text. It names only the roles that the run deleted or kept.
type Run struct {
	ID        int64                `json:"id"`
	Direction transition.Direction `json:"migration_type"`
	scope.Scope
	Status         migrator.Status  `json:"status"`
	Trigger        migrator.Trigger `json:"trigger"`
	Moved          int64            `json:"success_count"`
	Stayed         int64            `json:"error_count"`
	GapCount       int64            `json:"access_gap_count"`
	RevokedCount   int              `json:"revoked_count,omitempty"`
	Revoked        []roles.Entry    `json:"revoked,omitempty"`
	Deleted        []roles.Entry    `json:"stale_deleted,omitempty"`
	Kept           []roles.Entry    `json:"stale_kept,omitempty"`
	LSN            string           `json:"lsn,omitempty"`
	CreatedAt      time.Time        `json:"created_at"`
	LockOutSeconds *float64         `json:"lockout_seconds,omitempty"`
}

// Summarize strips run records down to counts, keys and deletions.
func Summarize(records ...migrator.Record) []Run {
	runs := []Run{}
	for _, r := range records {
		run := Run{ID: r.ID, Direction: r.Direction, Scope: r.Scope, Status: r.Status, Trigger: r.Origin().Trigger, LSN: r.Origin().LSN, CreatedAt: r.CreatedAt.UTC()}
		run.Moved, run.Stayed = r.Counts()
		run.GapCount = r.Gaps().GapCount
		run.Revoked = r.Revocations().Revoked
		run.RevokedCount = r.RevokedCount()
		run.Deleted = r.Revocations().Deleted
		run.Kept = r.Revocations().Kept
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

// Site is the state of the whole installation.
type Site struct {
	Source store.Source `json:"source"`
	// Slot is nil with polling.
	Slot *Slot `json:"slot,omitempty"`
	// Leader is the daemon that leads, or last did, and Led says whether one does now.
	Leader         *store.Leader `json:"leader"`
	Led            bool          `json:"leader_active"`
	GlobalFlag     bool          `json:"global_flag"`
	LastSettledLSN string        `json:"last_settled_lsn,omitempty"`
	Unsettled      int64         `json:"unsettled_inserts"`
	store.QueueSize
	// ClearUps counts the runs whose second half is pending.
	ClearUps int            `json:"clear_ups_pending"`
	Retries  []store.Queued `json:"retries"`
	Runs     []Run          `json:"recent_runs"`
	Rollout  Rollout        `json:"rollout"`
	roles.Revocations
}

// WithoutNames returns what is fit for a page that needs no login.
func (s Site) WithoutNames() Site {
	s.Revocations = roles.Revocations{}
	s.Runs = slices.Clone(s.Runs)
	for i := range s.Runs {
		s.Runs[i].Revoked = nil
		s.Runs[i].Deleted = nil
		s.Runs[i].Kept = nil
	}
	return s
}

// OfSite reads the site's state, with that many recent runs.
func OfSite(ctx context.Context, db store.Store, name store.SlotName, runs int) (Site, error) {
	const listedRetries = 50
	s := Site{Retries: []store.Queued{}}
	var installed store.Installation
	var records []migrator.Record
	var clearUps []store.ClearUp
	err := store.Do(ctx, db, store.Report, store.ReadClearUps(nil, &clearUps), store.ReadInstallation(name, &installed), store.ReadIsLed(name, &s.Led),
		store.ReadUnsettled(func(transition.Override, *time.Time) { s.Unsettled++ }), store.CountQueue(&s.QueueSize),
		store.ReadOwed(listedRetries, &s.Retries), migrator.ReadRecords(store.RunFilter{Limit: runs}, &records))
	if err != nil {
		return s, err
	}
	s.Runs = Summarize(records...)
	s.ClearUps = len(clearUps)
	if installed.Leader.Since != nil {
		s.Leader = &installed.Leader
		s.Leader.Since = new(s.Leader.Since.UTC())
	}
	// A daemon may have been told another source than setup's.
	s.Source = cmp.Or(installed.Source, store.Streamed)
	if s.Led && s.Leader != nil {
		s.Source = s.Leader.Source
	}
	if s.Source == store.Streamed && db.Stream() != nil {
		if err := s.readStream(ctx, db, name); err != nil {
			return s, err
		}
	}
	s.Rollout, err = OfRollout(ctx, db)
	s.Rollout.Advice = afterFailure(s.Rollout.Advice, s.Retries)
	s.GlobalFlag = s.Rollout.GlobalFlag
	s.Revocations = s.Rollout.revocations
	return s, err
}

func (s *Site) readStream(ctx context.Context, db store.Store, name store.SlotName) error {
	var slot store.Slot
	var position store.Position
	if err := store.Do(ctx, db, store.Short, db.Stream().ReadSlot(&slot), db.Stream().ReadPosition(&position)); err != nil {
		return err
	}
	s.Slot = new(describeSlot(name, slot))
	return store.Do(ctx, db, store.Report, db.Stream().ReadLastLSN(position.SystemID, &s.LastSettledLSN))
}

func describeSlot(name store.SlotName, slot store.Slot) Slot {
	s := Slot{Name: string(name), State: "inactive", ConfirmedLSN: slot.Confirmed.String(), LagBytes: slot.LagBytes, RetainedWAL: slot.RetainedWAL}
	switch {
	case !slot.Exists || slot.Foreign:
		return Slot{Name: s.Name, State: "missing"}
	case slot.Lost != "":
		s.State = "invalidated"
	case slot.Reader != 0:
		s.State = "active"
	}
	return s
}
