package main

import (
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"cdcwatch/internal/journal"
	"cdcwatch/internal/migrator"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/replication"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/settle"
	"cdcwatch/internal/terminal"
	"cdcwatch/internal/transition"
)

type replayOptions struct {
	caution
	from, to, systemID string
}

type replayedInsert struct {
	LSN string `json:"lsn"`
	scope.Scope
	OverrideID int64              `json:"override_id"`
	Setting    transition.Setting `json:"setting"`
	Decision   string             `json:"decision"`
	Was        journal.Outcome    `json:"previous_outcome"`
	Outcome    string             `json:"outcome"`
	Why        string             `json:"why,omitempty"`
	RunID      int64              `json:"run_id,omitempty"`
	Moved      int64              `json:"success_count"`
	Stayed     int64              `json:"error_count"`
	Preview    *migrator.Tally    `json:"preview,omitempty"`
}

func (a *app) replayCommand() *cobra.Command {
	var o replayOptions
	cmd := &cobra.Command{
		Use:   "replay --from-lsn LSN",
		Short: "Handle again the overrides committed since an LSN",
		Long: `Handle again the journaled overrides that committed at or after an LSN. This repairs
runs that failed or were only observed. It never moves roles against today's flag,
works beside a live daemon, and can be repeated.

Logs, run metadata, "status" and "runs" all give LSNs; 0/0 means from the beginning.`,
		Example: `  cdcwatch replay --from-lsn 0/1A2B3C8 --dry-run
  cdcwatch replay --from-lsn 0/1A2B3C8 --to-lsn 0/1B00000 --yes`,
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			from, to, err := o.lsnRange()
			if err != nil {
				return usageError{err}
			}
			return a.withDB(o.needs(needsJournal), func(db *postgres.DB) error {
				entries, err := a.readJournal(db, o, from, to)
				if err != nil {
					return err
				}
				return a.replay(a.operatorSettler(db), o.caution, entries)
			})
		},
	}
	cmd.Flags().StringVar(&o.from, "from-lsn", "", "the first commit `LSN` to handle")
	cmd.Flags().StringVar(&o.to, "to-lsn", "", "the last commit `LSN` to handle")
	cmd.Flags().StringVar(&o.systemID, "system-id", "", "take the LSNs as those of the cluster with this `id`, from before a restore")
	a.cautionFlags(cmd, &o.caution)
	return cmd
}

func (o replayOptions) lsnRange() (from, to replication.LSN, err error) {
	if o.from == "" {
		return 0, 0, usagef("--from-lsn is required; 0/0 means from the beginning")
	}
	if from, err = replication.ParseLSN(o.from); err != nil || o.to == "" {
		return from, math.MaxUint64, err
	}
	if to, err = replication.ParseLSN(o.to); err == nil && to < from {
		err = usagef("--to-lsn %s is before --from-lsn %s: swap them", to, from)
	}
	return from, to, err
}

// readJournal keeps one cluster's LSNs from being taken for another's.
func (a *app) readJournal(db *postgres.DB, o replayOptions, from, to replication.LSN) ([]journal.Entry, error) {
	var server postgres.Identity
	var end replication.LSN
	if err := db.Do(a.stop, postgres.Short, postgres.ReadIdentity(&server), replication.ReadEndLSN(&end)); err != nil {
		return nil, err
	}
	cluster := server.SystemID
	if o.systemID != "" {
		cluster = scope.Trim(o.systemID)
	}
	var entries []journal.Entry
	var others []journal.Cluster
	if err := db.Do(a.stop, postgres.Report, journal.ReadRange(cluster, from, to, &entries), journal.ReadOtherClusters(server.SystemID, from, &others)); err != nil {
		return nil, err
	}
	for _, other := range others {
		switch {
		case other.SystemID == cluster:
			return entries, nil
		case o.systemID != "":
		case other.HasLSN && (len(entries) == 0 || entries[0].LSN != from):
			return nil, fmt.Errorf("%s is an LSN of the cluster that this database was restored from: add --system-id %s", from, other.SystemID)
		default:
			a.diag.Say("Leaving out %v from before a restore; --system-id %v replays those.", printable.Count(other.Entries, "override"), other.SystemID)
		}
	}
	if cluster != server.SystemID {
		return nil, fmt.Errorf("the journal has nothing from a cluster %q: copy system_id from `cdcwatch runs show ID`", cluster)
	}
	if from > end || o.to != "" && to > end {
		return nil, fmt.Errorf("that LSN is beyond the server's, which is %s: check that it comes from this cluster", end)
	}
	return entries, nil
}

func (a *app) replay(settler *settle.Settler, c caution, entries []journal.Entry) error {
	inserts, err := a.replayEach(settler, entries, true)
	if err != nil {
		return err
	}
	var roles int64
	var runs int
	for _, insert := range inserts {
		if insert.Outcome == string(settle.Due) {
			roles, runs = roles+insert.Moved, runs+1
		}
	}
	if !c.dryRun && runs > 0 {
		if err := a.confirm(c, roles, runs); err != nil {
			return err
		}
		inserts, err = a.replayEach(settler, entries, false)
	}
	if a.json {
		a.out.JSON(map[string]any{"dry_run": c.dryRun, "inserts": inserts})
	} else {
		a.showReplay(inserts, c.dryRun)
	}
	return err
}

func (a *app) replayEach(settler *settle.Settler, entries []journal.Entry, dryRun bool) (inserts []replayedInsert, failure error) {
	inserts = []replayedInsert{}
	previewed := map[scope.Scope]bool{}
	for _, entry := range entries {
		if err := a.stop.Err(); err != nil {
			return inserts, err
		}
		r, err := settler.Replay(a.abort, entry.Insert, dryRun)
		if err != nil {
			return inserts, fmt.Errorf("replay the override at %s: %w", entry.LSN, err)
		}
		insert := replayedInsert{
			LSN: entry.LSN.String(), Scope: entry.Scope, OverrideID: entry.ID, Setting: entry.Setting,
			Decision: r.Decision.Name(), Was: entry.Outcome, Outcome: string(r.Verdict), Why: r.Why,
		}
		switch {
		case r.Run != nil:
			insert.Outcome, insert.RunID, insert.Why = string(r.Run.Status), r.Run.ID, r.Run.Metadata.Error+r.Run.Metadata.SkipReason
			insert.Moved, insert.Stayed = r.Run.Counts()
			if !r.Run.Status.Finished() {
				failure = errReported
			}
		case r.Verdict == settle.Due && !previewed[entry.Scope]: // the scope's first run would move them all
			previewed[entry.Scope] = true
			insert.Moved, insert.Stayed, insert.Preview = r.Preview.SuccessCount, r.Preview.ErrorCount, r.Preview
		}
		inserts = append(inserts, insert)
	}
	return inserts, failure
}

func (a *app) showReplay(inserts []replayedInsert, dryRun bool) {
	if len(inserts) == 0 {
		a.out.Say("The journal has no override in that range.")
		return
	}
	var rows [][]any
	for _, i := range inserts {
		var outcome, note any = i.Outcome, i.Why
		if i.RunID != 0 {
			outcome, note = styledStatus(migrator.Status(i.Outcome)), fmt.Sprintf("run %d %s", i.RunID, i.Why)
		}
		rows = append(rows, []any{i.LSN, i.Key, i.OverrideID, i.Setting, i.Decision, i.Was, outcome, i.Moved, i.Stayed, note})
	}
	a.out.Table("", "LSN SCOPE ROW SETTING DECISION WAS OUTCOME MOVED STAYED NOTE", rows)
	if !dryRun {
		return
	}
	for _, i := range inserts {
		if i.Preview != nil && i.Preview.Total > 0 {
			a.out.Say("\n%v", terminal.Heading(i.Scope))
			a.showRoles(i.Preview, "move", "stay")
		}
	}
	a.out.Say("Dry run: nothing was written.")
}
