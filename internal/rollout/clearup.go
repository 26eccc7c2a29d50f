package rollout

import (
	"cmp"
	"slices"
	"time"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/pause"
	"cdcwatch/internal/settle"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
)

// countdownInterval is how often a wait for a clear-up is told of, and looks whether a daemon has done it.
const countdownInterval = 250 * time.Millisecond

// secondHalves is the clear-ups that a command sees through: those of its own runs, and those that it found pending.
type secondHalves struct {
	path   Path
	result *Result
	// inherited is by run id, as own is. The inherited wait for the end, since the plan has counted on what they leave until then.
	own, inherited map[int64]bool
	// since is the earliest cut-over of them all.
	since *time.Time
	// inheritedDueBy is set for an operator who has asked for a shorter wait than is usual.
	inheritedDueBy *time.Time
	// lookedAt spares a plan of many small steps a reading of all that are pending after each.
	lookedAt time.Time
}

// findSecondHalves takes on the clear-ups of a command that was killed. Those that are far off it leaves to a daemon, if one leads.
func (p Path) findSecondHalves(r *Result) (*secondHalves, error) {
	h := &secondHalves{path: p, result: r, own: map[int64]bool{}, inherited: map[int64]bool{}}
	var pending []store.ClearUp
	var isLed bool
	err := store.Do(p.Stop, p.DB, store.Short, store.ReadClearUps(nil, &pending), store.ReadIsLed(p.Doctor.Slot, &isLed))
	delay, usual := p.Settler.Policy.RecheckDelay, settle.DefaultPolicy.RecheckDelay
	for _, clearUp := range pending {
		if !isLed || clearUp.DueIn <= max(delay, usual) || clearUp.Postponed > 0 {
			h.inherited[clearUp.RunID] = true
			h.noteCutOver(clearUp.CutOverAt)
		}
	}
	if !isLed && delay < usual {
		h.inheritedDueBy = new(time.Now().Add(delay))
	}
	return h, err
}

func (h *secondHalves) noteCutOver(at time.Time) {
	if h.since == nil || at.Before(*h.since) {
		h.since = &at
	}
}

// add takes a run that has ended.
func (h *secondHalves) add(run migrator.Result) {
	h.path.Listener.Ended(run)
	if run.Status.Finished() {
		h.own[run.ID] = true
		h.noteCutOver(*run.CompletedAt)
	}
	h.result.Runs = append(h.result.Runs, run.WithoutLists())
}

// pending lists the batches that are left, the soonest first.
func (h *secondHalves) pending(withInherited bool) ([][]store.ClearUp, error) {
	var all, left []store.ClearUp
	err := store.Do(h.path.Abort, h.path.DB, store.Short, store.ReadClearUps(nil, &all))
	for _, clearUp := range all {
		isInherited := withInherited && h.inherited[clearUp.RunID]
		if isInherited && h.inheritedDueBy != nil {
			clearUp.DueIn = min(clearUp.DueIn, time.Until(*h.inheritedDueBy))
		}
		if isInherited || h.own[clearUp.RunID] {
			left = append(left, clearUp)
		}
	}
	slices.SortStableFunc(left, func(a, b store.ClearUp) int { return cmp.Compare(a.DueIn, b.DueIn) })
	return settle.Batches(left), err
}

func dueIn(batch []store.ClearUp) time.Duration { return batch[len(batch)-1].DueIn }

// clear gives up a batch that fails, and keeps the error for the end. A daemon or the next command tries it again.
func (h *secondHalves) clear(batch []store.ClearUp) {
	runs, err := h.path.Settler.ClearUp(h.path.Abort, batch, h.path.Stop.Err() != nil)
	for _, run := range runs {
		h.add(run)
	}
	if err != nil {
		h.result.clearUpErr = cmp.Or(h.result.clearUpErr, err)
		for _, clearUp := range batch {
			delete(h.own, clearUp.RunID)
			delete(h.inherited, clearUp.RunID)
		}
	}
}

// clearDue does those of the command's own that are due, and waits for none.
func (h *secondHalves) clearDue() error {
	if len(h.own) == 0 || time.Since(h.lookedAt) < countdownInterval {
		return nil
	}
	h.lookedAt = time.Now()
	batches, err := h.pending(false)
	for _, batch := range batches {
		if dueIn(batch) <= 0 {
			h.clear(batch)
		}
	}
	return err
}

// finish waits for each, and does it. After an interrupt it does them at once.
func (h *secondHalves) finish() error {
	for len(h.own)+len(h.inherited) > 0 {
		batches, err := h.pending(true)
		if err != nil {
			return err
		}
		if len(batches) == 0 {
			break
		}
		if wait := dueIn(batches[0]); wait > 0 && h.path.Stop.Err() == nil {
			h.path.Listener.Waiting(dueIn(batches[len(batches)-1]))
			pause.For(h.path.Stop, min(wait, countdownInterval))
			continue
		}
		for _, batch := range batches {
			if dueIn(batch) <= 0 || h.path.Stop.Err() != nil {
				h.clear(batch)
			}
		}
	}
	return h.addRecordsOfOthers()
}

// addRecordsOfOthers adds what a daemon has recorded, where it got to one of these clear-ups first.
func (h *secondHalves) addRecordsOfOthers() error {
	if h.since == nil {
		return nil
	}
	var records []migrator.Record
	err := store.Do(h.path.Abort, h.path.DB, store.Report, migrator.ReadRecords(store.RunFilter{Since: h.since}, &records))
	area := survey.NewArea(h.path.DB.Collations(), h.result.Plan.Goal.Area()...)
	for _, record := range slices.Backward(records) {
		if record.Origin().Trigger == migrator.ByRecheck && record.Status.Finished() && !h.own[record.ID] && area.Covers(record.Scope) {
			h.add(migrator.Result{Record: record})
		}
	}
	return err
}
