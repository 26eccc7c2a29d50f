package web

import (
	"context"
	"errors"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"cdcwatch/internal/pause"
	"cdcwatch/internal/plan"
	"cdcwatch/internal/status"
)

// fakeSite answers as slowly, and as badly, as a test says.
type fakeSite struct {
	mu      sync.Mutex
	takes   time.Duration
	blocker plan.Task
	err     error
	reads   int
}

func (f *fakeSite) set(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
}

func (f *fakeSite) readings() *readings {
	return &readings{
		log: zap.NewNop(),
		findBlocker: func(context.Context) (blocker plan.Task, err error) {
			f.set(func() { blocker, err = f.blocker, f.err })
			return blocker, err
		},
		read: func(ctx context.Context) (status.Site, error) {
			var takes time.Duration
			f.set(func() { f.reads++; takes = f.takes })
			pause.For(ctx, takes)
			return status.Site{Rollout: status.Rollout{Safe: true}, Led: true}, nil
		},
	}
}

func TestOldFiguresAreNeverGivenAsCurrent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		site := &fakeSite{takes: 15 * time.Second}
		r := site.readings()
		want := func(headline, answer string) {
			t.Helper()
			var v view
			v.Database, v.Unread = r.latest(t.Context())
			v.Now = time.Now()
			if got := v.Headlines()[0].Text; !strings.HasPrefix(got, headline) || (v.Database != nil) != (answer != "") || answer != "" && v.GlobalFlag().Answer.Text != answer {
				t.Fatalf("the page says %q, with %+v", got, v.Database)
			}
		}
		want("The database is slow", "")
		time.Sleep(12 * time.Second)
		want("Nobody is locked out.", "Yes.")
		time.Sleep(20 * time.Second)
		want("Nobody was locked out", "It was at the last reading.")
		site.set(func() {
			if site.reads != 1 {
				t.Errorf("three viewers cost %d readings", site.reads)
			}
			site.err = errors.New("gone")
		})
		want("The database cannot be read", "")
		site.set(func() { site.err, site.blocker, site.takes = nil, plan.FinishRestore, 0 })
		want("A dump seems to be loading", "")
		site.set(func() { site.blocker = "" })
		want("Nobody is locked out.", "Yes.")
	})
}

func TestEachRightToLeftPartOfAKeyStandsAlone(t *testing.T) {
	if got := text("course-v1:جامعة+رياضيات+1 <b>\u202e"); got != `course-v1:<bdi>جامعة</bdi>+<bdi>رياضيات</bdi>+1 &lt;b&gt;\u202e` {
		t.Error(got)
	}
}
