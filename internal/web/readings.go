package web

import (
	"context"
	"sync"
	"time"

	"go.uber.org/zap"
	"golang.org/x/sync/singleflight"

	"cdcwatch/internal/plan"
	"cdcwatch/internal/status"
)

// Unread is why there are no figures to show.
type Unread string

// The causes.
const (
	Unreachable Unread = "unreachable"
	Loading     Unread = "loading"
	Slow        Unread = "slow"
)

const (
	// patience is how long a request waits for each of the probe and a new reading.
	patience = 4 * time.Second
	// A reading is kept for ten times as long as it took, within these bounds, so that viewers cost the site little.
	shortestKeep, longestKeep = time.Second, time.Minute
	// oldAfter is the age from which a page says that its figures may no longer hold.
	oldAfter = 30 * time.Second
)

// readings reads the site for all viewers at once. A request never waits long for it, and gets no figures of a database that has gone.
type readings struct {
	log         *zap.Logger
	findBlocker func(context.Context) (plan.Task, error)
	read        func(context.Context) (status.Site, error)

	flights singleflight.Group
	mu      sync.Mutex
	last    reading
}

type reading struct {
	// database is nil if the reading failed.
	database *Database
	expires  time.Time
}

// latest returns a reading that may be old, or says why there is none. Ctx outlives the request.
func (r *readings) latest(ctx context.Context) (*Database, Unread) {
	blocker, err := r.probe(ctx)
	switch {
	case err != nil:
		r.keep(reading{})
		return nil, Unreachable
	case blocker == plan.FinishRestore:
		r.keep(reading{})
		return nil, Loading
	}
	isOfThisState := func(last reading) bool { return last.database == nil || last.database.Rollout.Blocker() == blocker }
	hasEnded := true
	if last := r.kept(); time.Now().After(last.expires) || !isOfThisState(last) {
		select {
		case <-r.flights.DoChan("read", func() (any, error) { return nil, r.readAnew(ctx) }):
		case <-time.After(patience):
			hasEnded = false
		}
	}
	switch last := r.kept(); {
	case last.database != nil && last.database.Rollout.IsLoading():
		return nil, Loading
	case last.database != nil && (hasEnded || isOfThisState(last)):
		return last.database, ""
	case hasEnded:
		return nil, Unreachable
	default:
		return nil, Slow
	}
}

// probe asks the database a cheap question. Requests that come together share it.
func (r *readings) probe(ctx context.Context) (plan.Task, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	select {
	case probed := <-r.flights.DoChan("probe", func() (any, error) { return r.findBlocker(ctx) }):
		blocker, _ := probed.Val.(plan.Task)
		return blocker, probed.Err
	case <-ctx.Done():
		return "", ctx.Err()
	}
}

func (r *readings) readAnew(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Minute)
	defer cancel()
	began := time.Now()
	site, err := r.read(ctx)
	next := reading{expires: time.Now().Add(min(max(10*time.Since(began), shortestKeep), longestKeep))}
	if err != nil {
		r.log.Warn("cannot read the status", zap.Error(err))
		next.expires = time.Now().Add(patience)
	} else {
		next.database = &Database{ReadAt: began.UTC(), Site: site.WithoutNames(), Overridden: site.Rollout.Overridden(listedScopes, func(string) bool { return true })}
	}
	r.keep(next)
	return err
}

func (r *readings) keep(next reading) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.last = next
}

func (r *readings) kept() reading {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.last
}
