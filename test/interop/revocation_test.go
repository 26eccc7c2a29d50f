//go:build interop

package interop

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"

	"cdcwatch/test/harness"
)

// client is a web worker that keeps revoking and granting the roles of its own users.
type client struct {
	django *harness.Django
	random *rand.Rand
	users  []string
	// holds is what the pages have told the client's admin.
	holds map[string]bool
	// missed counts the revocations that lost their race with a move.
	missed int
}

func newClient(s *harness.Site, number uint64) *client {
	c := &client{django: s.Django(newest), random: rand.New(rand.NewPCG(*firstSeed, number)), holds: map[string]bool{}}
	for i := range 12 {
		user := fmt.Sprint("user", number, "-", i)
		s.Grant(user, "staff", courseA)
		c.users = append(c.users, user)
		c.holds[user] = true
	}
	return c
}

// request spends nearly all of its time between its read and its write.
func (c *client) request() error {
	user := c.users[c.random.IntN(len(c.users))]
	action := "grant"
	if c.holds[user] {
		action = "revoke"
	}
	result, err := c.django.Try("edit_team", action, user, courseA, "0.3")
	if result == "missed" {
		c.missed++
	}
	if result != "nothing" {
		c.holds[user] = !c.holds[user]
	}
	return err
}

// whileBusy has each client at work from before move starts until a few requests after it ends.
func whileBusy(t *testing.T, clients []*client, move func()) {
	t.Helper()
	moving, moved := context.WithCancel(t.Context())
	var working sync.WaitGroup
	defer working.Wait()
	defer moved()
	for _, c := range clients {
		harness.Must(t, c.request())
		working.Go(func() {
			for requestsAfter := 0; requestsAfter < 2; {
				if err := c.request(); err != nil {
					t.Error(err)
					return
				}
				if moving.Err() != nil {
					requestsAfter++
				}
			}
		})
	}
	move()
}

func TestNoRevocationThatLeftATraceSurvivesAMove(t *testing.T) {
	t.Parallel()
	for _, mover := range []string{"switch", "the daemon"} {
		t.Run(mover, func(t *testing.T) {
			t.Parallel()
			s, reader := migratedSite(t, newest)
			clients := []*client{newClient(s, 1), newClient(s, 2)}
			s.Setup("--grant-switch")
			if mover == "the daemon" {
				s.Daemon("--recheck-delay=1h")
			}
			missed := func() int { return clients[0].missed + clients[1].missed }
			for round := 1; round <= 4 || missed() < 3; round++ {
				if round > 40 {
					t.Fatalf("only %d revocations met a move", missed())
				}
				if mover == "switch" {
					whileBusy(t, clients, func() { s.Run("switch", "on", "Acme", "--yes").WantExit(0) })
					s.Run("reconcile", "--yes").WantExit(0)
				} else {
					whileBusy(t, clients, func() { saveAndWait(s, "on") })
					recheck(s)
				}
				wantAccessAsTold(t, reader, clients)
				s.Run("verify", "--strict").WantExit(0)
				s.Run("switch", "off", "Acme", "--yes").WantExit(0)
			}
			t.Log("revocations that met a move:", missed())
		})
	}
}

func saveAndWait(s *harness.Site, setting string) {
	s.Save("Acme", setting)
	s.AwaitJournal()
}

// recheck brings the daemon's re-check forward, and waits for it.
func recheck(s *harness.Site) {
	harness.Eventually(s.T, "the re-check", func() bool {
		_, _ = s.Try("UPDATE cdcwatch.queue SET due_at = now() WHERE due_at > now()") // it may lose a deadlock
		return s.Holds("NOT EXISTS (SELECT FROM cdcwatch.queue)")
	})
}

func wantAccessAsTold(t *testing.T, reader *harness.Django, clients []*client) {
	t.Helper()
	for _, c := range clients {
		for user, holds := range c.holds {
			if allowed := reader.Call("allowed", user, edit, courseA) == "True"; allowed != holds {
				t.Fatalf("the enforcer answers %v for %s, whose admin was told %v", allowed, user, holds)
			}
		}
	}
}
