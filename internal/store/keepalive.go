package store

import (
	"context"
	"sync"
	"time"

	"cdcwatch/internal/pause"
)

// WithLiveSession is WithSession for work that may leave its connection idle while it holds locks.
// The server takes a silent client for a frozen one, so the session is pinged for as long as this process runs.
func WithLiveSession(ctx context.Context, db Store, use func(Session) error) error {
	return db.WithSession(ctx, func(session Session) error {
		live := &liveSession{session: session}
		pinging, stop := context.WithCancel(ctx)
		var pinger sync.WaitGroup
		defer pinger.Wait()
		defer stop()
		pinger.Go(func() {
			for pause.For(pinging, AbandonedAfter/5) {
				live.pingIfIdle(context.WithoutCancel(ctx))
			}
		})
		return use(live)
	})
}

// liveSession lets one call at a time use the connection.
type liveSession struct {
	session Session
	inUse   sync.Mutex
}

func (s *liveSession) pingIfIdle(ctx context.Context) {
	if !s.inUse.TryLock() {
		return
	}
	defer s.inUse.Unlock()
	ctx, cancel := context.WithTimeout(ctx, AbandonedAfter+time.Second)
	defer cancel()
	_ = s.session.Ping(ctx) // the next use reports a lost connection
}

func (s *liveSession) alone(call func() error) error {
	s.inUse.Lock()
	defer s.inUse.Unlock()
	return call()
}

func (s *liveSession) Do(ctx context.Context, limits Limits, queries ...Query) error {
	return s.alone(func() error { return s.session.Do(ctx, limits, queries...) })
}

func (s *liveSession) Begin(ctx context.Context, limits Limits, queries ...Query) error {
	return s.alone(func() error { return s.session.Begin(ctx, limits, queries...) })
}

func (s *liveSession) Continue(ctx context.Context, queries ...Query) error {
	return s.alone(func() error { return s.session.Continue(ctx, queries...) })
}

func (s *liveSession) Commit(ctx context.Context, queries ...Query) error {
	return s.alone(func() error { return s.session.Commit(ctx, queries...) })
}

func (s *liveSession) Rollback(ctx context.Context) error {
	return s.alone(func() error { return s.session.Rollback(ctx) })
}

func (s *liveSession) Ping(ctx context.Context) error {
	return s.alone(func() error { return s.session.Ping(ctx) })
}
