package rollout

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"time"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/settle"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// Span is a part of the journal: since a time, or else between two LSNs.
type Span struct {
	Since *time.Time
	// To is zero for no end, and SystemID empty for the server's own cluster.
	From, To store.LSN
	SystemID string
}

// entries lists the span's entries, and the clusters whose entries it leaves out. It keeps one cluster's LSNs from being taken for another's.
func (s Span) entries(ctx context.Context, db store.Store) (entries []store.Entry, leftOut []store.Cluster, err error) {
	stream := db.Stream()
	if s.Since != nil {
		err = store.Do(ctx, db, store.Report, store.ReadEntriesSince(*s.Since, &entries))
		return entries, nil, err
	} else if stream == nil {
		return nil, nil, fmt.Errorf("%w: use --since", store.ErrNoStream)
	}
	var end store.Position
	if err := store.Do(ctx, db, store.Short, stream.ReadEnd(&end)); err != nil {
		return nil, nil, err
	}
	cluster := cmp.Or(s.SystemID, end.SystemID)
	var others []store.Cluster
	if err := store.Do(ctx, db, store.Report, stream.ReadEntriesBetween(cluster, s.From, cmp.Or(s.To, math.MaxUint64), &entries),
		stream.ReadOtherClusters(end.SystemID, s.From, &others)); err != nil {
		return nil, nil, err
	}
	for _, other := range others {
		switch {
		case other.SystemID == cluster:
			return entries, nil, nil
		case s.SystemID != "":
		case other.HasLSN && (len(entries) == 0 || entries[0].LSN != s.From):
			return nil, nil, fmt.Errorf("%s is an LSN of the cluster that this database was restored from: add --system-id %s", s.From, other.SystemID)
		default:
			leftOut = append(leftOut, other)
		}
	}
	if cluster != end.SystemID {
		return nil, nil, fmt.Errorf("the journal has nothing from a cluster %q: copy system_id from a run's record", cluster)
	}
	if max(s.From, s.To) > end.LSN {
		return nil, nil, fmt.Errorf("that LSN is beyond the server's, which is %s: check that it comes from this cluster", end.LSN)
	}
	return entries, leftOut, nil
}

// Replay is the part of the journal that a replay handles again.
type Replay struct {
	// LeftOut is the entries from before a restore, and Unseen counts the overrides in force that no daemon has journaled.
	LeftOut []store.Cluster
	Unseen  int

	collations scope.Collations
	entries    []store.Entry
	// first is the verdicts on the entries for the plan that was shown. Live has, by folded scope, the positions of those that the latest plan may run.
	first, latest []settle.Reconsidered
	live          map[scope.Scope][]int
}

func (s Span) read(ctx context.Context, db store.Store) (r *Replay, err error) {
	r = &Replay{collations: db.Collations()}
	if r.entries, r.LeftOut, err = s.entries(ctx, db); err != nil {
		return nil, err
	}
	flags := transition.NewFlags(db.Collations())
	return r, store.Do(ctx, db, store.Report, store.ReadFlags("", flags), store.ReadUnsettled(func(saved transition.Override, _ *time.Time) {
		if flags.Of(saved.Scope).Own(saved.Scope.Type) == saved.Row {
			r.Unseen++
		}
	}))
}

// reconsider decides each entry again, and returns the scopes for a plan.Goal.
func (r *Replay) reconsider(ctx context.Context, db store.Store) (scopes, unrecorded []scope.Scope, err error) {
	r.latest = make([]settle.Reconsidered, len(r.entries))
	r.live = map[scope.Scope][]int{}
	for i, entry := range r.entries {
		if r.latest[i], err = settle.Reconsider(ctx, db, entry.Override); err != nil {
			return nil, nil, fmt.Errorf("replay override row %d of %s: %w", entry.ID, entry.Scope, err)
		}
		verdict, folded := r.latest[i].Verdict, r.collations.Fold(entry.Scope)
		if verdict != settle.InPlace && verdict != settle.Due {
			continue
		}
		if r.live[folded] = append(r.live[folded], i); len(r.live[folded]) == 1 {
			scopes = append(scopes, entry.Scope)
		}
		if verdict == settle.Due {
			unrecorded = append(unrecorded, r.entries[r.live[folded][0]].Scope)
		}
	}
	if r.first == nil {
		r.first = r.latest
	}
	return scopes, unrecorded, nil
}

// sign gives a scope's run the origin of its first live entry, and returns the override rows whose entries that run puts right.
// It leaves out the entry's time, which would be taken for a lock-out window.
func (r *Replay) sign(origin *migrator.Origin, target scope.Scope) (amended []int64) {
	for n, i := range r.live[r.collations.Fold(target)] {
		entry := r.entries[i]
		if n == 0 {
			origin.OverrideID, origin.SystemID, origin.LSN = entry.ID, entry.SystemID, entry.LSN.Text()
		}
		if n == 0 || r.latest[i].Verdict == settle.Due {
			amended = append(amended, entry.ID)
		}
	}
	return amended
}

// Replayed is what came of one entry.
type Replayed struct {
	LSN string `json:"lsn,omitempty"`
	scope.Scope
	OverrideID int64              `json:"override_id"`
	Setting    transition.Setting `json:"setting"`
	Decision   string             `json:"decision"`
	Was        store.Outcome      `json:"previous_outcome"`
	// Outcome is a run's status, or else a settle.Verdict.
	Outcome string `json:"outcome"`
	Why     string `json:"why,omitempty"`
	RunID   int64  `json:"run_id,omitempty"`
}

// Inserts says what came of each of a replay's entries.
func (r *Result) Inserts() []Replayed {
	if r.Replay == nil {
		return nil
	}
	fold := r.Replay.collations.Fold
	isDue := map[scope.Scope]bool{}
	for _, step := range r.Plan.Work() {
		isDue[fold(step.Scope)] = true
	}
	runs := map[scope.Scope]migrator.Record{}
	for _, run := range r.Runs {
		if run.Origin().Trigger == migrator.ByReplay {
			runs[fold(run.Scope)] = run
		}
	}
	all := []Replayed{}
	for i, entry := range r.Replay.entries {
		first, target := r.Replay.first[i], fold(entry.Scope)
		if first.Verdict == settle.InPlace && isDue[target] {
			first.Verdict = settle.Due
		}
		one := Replayed{
			LSN: entry.LSN.Text(), Scope: entry.Scope, OverrideID: entry.ID, Setting: entry.Setting,
			Decision: first.Decision.Name(), Was: entry.Outcome, Outcome: string(first.Verdict), Why: first.Why,
		}
		if first.Verdict == settle.Due {
			isDue[target] = false // one run serves the scope's later entries too
			if run, exists := runs[target]; exists {
				one.Outcome, one.RunID, one.Why = string(run.Status), run.ID, run.Metadata.Error+run.Metadata.SkipReason
			}
		}
		all = append(all, one)
	}
	return all
}
