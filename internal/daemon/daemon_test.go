package daemon

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"cdcwatch/internal/settle"
)

// synctest also fails a test that leaves a goroutine behind.
func TestAPausedTaskHoldsItsLaneButNotItsWorker(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLanes()
		var order []string
		add := func(org, name string, pauses int) {
			l.add(org, time.Now(), func(context.Context) time.Duration {
				order = append(order, name)
				if pauses--; pauses >= 0 {
					return time.Minute
				}
				return finished
			})
		}
		add("Acme", "a1", 1)
		add("Acme", "a2", 0)
		add("Birch", "b1", 0)
		var worker sync.WaitGroup
		worker.Go(func() { l.work(t.Context()) })
		time.Sleep(time.Second)
		if pending, _ := l.ages(); pending != time.Second {
			t.Errorf("the oldest insert is %s old", pending)
		}
		time.Sleep(time.Hour)
		l.close()
		worker.Wait()
		if want := []string{"a1", "b1", "a1", "a2"}; !slices.Equal(order, want) {
			t.Errorf("ran %v, want %v", order, want)
		}
	})
}

func TestTroubleIsThrottledAndItsEndAnnounced(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		core, logs := observer.New(zap.InfoLevel)
		outage := newTrouble(zap.New(core), "down", "up")
		outage.report(nil)
		for range 90 {
			outage.report(errors.New("refused"))
			time.Sleep(time.Second)
		}
		outage.report(nil)
		outage.report(nil)
		if down, up := logs.FilterMessage("down").Len(), logs.FilterMessage("up").Len(); down != 2 || up != 1 {
			t.Errorf("logged down %d times and up %d times", down, up)
		}
	})
}

func TestAStalledLoopOrWorkerIsNotAlive(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := &Daemon{lanes: newLanes(), settler: &settle.Settler{}}
		want := func(alive bool) {
			t.Helper()
			if d.Health().Alive != alive {
				t.Errorf("alive is not %v", alive)
			}
		}
		d.health.enter(Disconnected)
		want(true)
		time.Sleep(stalledAfter)
		want(false)
		d.lanes.running["Acme"] = time.Now()
		time.Sleep(time.Hour)
		d.health.enter(Streaming)
		want(false)
	})
}

func TestABacklogIsCutOnlyAtTheEndOfEachOrg(t *testing.T) {
	a := newAdmission()
	taken := map[string]int{}
	offer := func(lane string, rows int) {
		for range rows {
			if a.admits(lane) {
				taken[lane]++
			}
		}
	}
	offer("Birch", 1)
	offer("Acme", maxUnsettled-1)
	if !a.isWhole {
		t.Error("a backlog within the bound was cut")
	}
	offer("Acme", 400)
	offer("Birch", 100)
	offer("Cedar", 1)
	if taken["Acme"] != maxUnsettled-1 || taken["Birch"] != settle.MaxGroup || taken["Cedar"] != 1 || a.isWhole {
		t.Errorf("took %v", taken)
	}
}

func TestAnOrgIsBusyUntilItsLastSaveIsSettled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var in inbox
		save := in.add("Acme", settle.Delivery{})
		time.Sleep(time.Second)
		whileWaiting := time.Now()
		if !in.wasBusySince("Acme", whileWaiting) || in.wasBusySince("Birch", whileWaiting) {
			t.Error("only Acme has a save waiting")
		}
		time.Sleep(time.Second)
		in.remove("Acme", save)
		time.Sleep(time.Second)
		if !in.wasBusySince("Acme", whileWaiting) || in.wasBusySince("Acme", time.Now()) {
			t.Error("Acme was busy until a second ago")
		}
	})
}

func TestAnUrgentTaskPassesTheBacklog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := newLanes()
		var order []string
		noting := func(name string) task {
			return func(context.Context) time.Duration { order = append(order, name); return finished }
		}
		l.add("Acme", time.Now(), noting("a1"))
		l.add("Birch", time.Now(), noting("b1"))
		l.add("Birch", time.Now(), noting("b2"))
		l.addNext("Birch", noting("urgent"))
		var worker sync.WaitGroup
		worker.Go(func() { l.work(t.Context()) })
		synctest.Wait()
		l.close()
		worker.Wait()
		if want := []string{"b1", "urgent", "a1", "b2"}; !slices.Equal(order, want) {
			t.Errorf("ran %v, want %v", order, want)
		}
	})
}
