//go:build interop

package interop

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"

	"cdcwatch/test/harness"
)

var edits = flag.Int64("edits", 400, "how many grants and revocations go on beside rollouts")

// clearUp brings those that are pending forward, and waits for them.
func clearUp(s *harness.Site) {
	harness.Eventually(s.T, "the clear-ups", func() bool {
		_, _ = s.Try("UPDATE cdcwatch.clear_ups SET due_at = now() WHERE due_at > now()") // it may lose a deadlock
		return s.Holds("NOT EXISTS (SELECT FROM cdcwatch.clear_ups)")
	})
}

func TestARequestThatReadTheOldFlagIsHonoured(t *testing.T) {
	t.Parallel()
	for _, mover := range []string{"switch", "the daemon"} {
		t.Run(mover, func(t *testing.T) {
			t.Parallel()
			s, django := newSite(t, newest)
			s.Setup("--grant-switch")
			if mover == "the daemon" {
				s.Daemon("--recheck-delay=1h")
			}
			for _, moment := range []string{"before", "just before", "across", "after"} {
				for _, setting := range []string{"on", "off"} {
					leaver, joiner := "leaves-"+fmt.Sprint(len(s.Runs())), "joins-"+fmt.Sprint(len(s.Runs()))
					s.Exec("INSERT INTO auth_user (username, password) VALUES ($1, '!'), ($2, '!')", leaver, joiner)
					inAuthz := django.Call("reads_authz", courseA)
					django.Want("True", "edit_team", "grant", leaver, courseA, inAuthz)
					editTeam := func() {
						django.Want("True", "edit_team", "revoke", leaver, courseA, inAuthz)
						django.Want("True", "edit_team", "grant", joiner, courseA, inAuthz)
					}
					raceAMove(s, django, mover, setting, moment, editTeam)

					django.Want("False", "is_staff", leaver, courseA)
					django.Want("True", "is_staff", joiner, courseA)
					django.Want(map[string]string{"on": "True", "off": "False"}[setting], "allowed", joiner, edit, courseA)
					s.Run("verify", "--strict").WantExit(0)
				}
			}
		})
	}
}

// raceAMove has a request act at some moment of Acme's cut-over, and returns after the clear-up.
func raceAMove(s *harness.Site, django *harness.Django, mover, setting, moment string, act func()) {
	s.T.Helper()
	lift := func() {}
	switch moment {
	case "before": // the run has read the team, and has yet to look again
		lift = s.StallBefore("INSERT ON cdcwatch.pairs", "true")
	case "just before", "across":
		lift = s.StallBefore("INSERT ON cdcwatch.clear_ups", "true")
	}
	awaitCutOver, awaitEnd := s.AwaitJournal, func() {}
	if mover == "switch" {
		p := s.Start("switch", setting, "Acme", "--yes", "--recheck-delay=1h")
		awaitCutOver, awaitEnd = func() { p.AwaitOutput("Access has changed") }, func() { p.WantExit(0) }
	} else {
		s.Save("Acme", setting)
	}
	if moment == "across" {
		django.Call("begin")
	}
	if moment != "after" {
		s.AwaitStalled()
		act()
	}
	lift()
	awaitCutOver()
	if moment == "after" {
		act()
	}
	django.Call("commit")
	clearUp(s)
	awaitEnd()
}

// client is a web worker that keeps revoking and granting the roles of its own users.
type client struct {
	django *harness.Django
	random *rand.Rand
	course string
	users  []string
	// holds is what the pages have told the client's admin.
	holds map[string]bool
}

func newClient(s *harness.Site, number uint64, course string) *client {
	c := &client{django: s.Django(newest), random: rand.New(rand.NewPCG(*firstSeed, number)), course: course, holds: map[string]bool{}}
	for i := range 12 {
		user := fmt.Sprint("user", number, "-", i)
		s.Grant(user, "staff", course)
		c.users = append(c.users, user)
		c.holds[user] = true
	}
	return c
}

// work edits each user in turn until ctx ends.
func (c *client) work(ctx context.Context, done *atomic.Int64) error {
	for ; ctx.Err() == nil; c.users = append(c.users[1:], c.users[0]) {
		user := c.users[0]
		changed, err := c.django.Try("request", map[bool]string{true: "revoke", false: "grant"}[c.holds[user]], user, c.course, fmt.Sprint(0.04*c.random.Float64()))
		if err != nil {
			return err
		}
		if changed == "True" {
			c.holds[user] = !c.holds[user]
			done.Add(1)
		}
	}
	return nil
}

func TestNoEditIsLostInARolloutOrOnItsWayBack(t *testing.T) {
	t.Parallel()
	s, reader := migratedSite(t, newest)
	clients := []*client{newClient(s, 1, courseA), newClient(s, 2, courseA), newClient(s, 3, courseX)}
	s.Setup("--grant-switch")
	var done atomic.Int64
	rollouts := 0
	for ; done.Load() < *edits || rollouts%2 == 1; rollouts++ {
		working, stop := context.WithCancel(t.Context())
		var workers sync.WaitGroup
		for _, c := range clients {
			c.django.Call("reads_authz", c.course) // it has started
			workers.Go(func() {
				if err := c.work(working, &done); err != nil {
					t.Error(err)
				}
			})
		}
		rollout := s.Run("rollout", fmt.Sprint("--back=", rollouts%2 == 1), "--yes", "--recheck-delay=3s")
		stop()
		workers.Wait()
		rollout.WantExit(0)
		for _, c := range clients {
			for user, holds := range c.holds {
				if isStaff := reader.Call("is_staff", user, c.course) == "True"; isStaff != holds {
					t.Fatalf("after %d edits the LMS answers %v for %s, whose admin was told %v", done.Load(), isStaff, user, holds)
				}
			}
		}
		s.Run("verify", "--strict").WantExit(0)
	}
	late := len(s.Lines("SELECT id FROM " + harness.RunTable + " WHERE metadata #>> '{cdcwatch,trigger}' = 'recheck'"))
	t.Logf("%d edits went on beside %d rollouts, whose clear-ups recorded late ones %d times", done.Load(), rollouts, late)
}
