package e2e

import (
	"strings"
	"testing"

	"cdcwatch/test/harness"
)

// hostsURL names the sites' servers in turn.
func hostsURL(parameters string, sites ...*harness.Site) string {
	var addresses []string
	for _, s := range sites {
		addresses = append(addresses, harness.Loopback(s.Server.Port))
	}
	return harness.URLFor(strings.Join(addresses, ",")) + parameters
}

// withOnly is a site whose one role tells it from others.
func withOnly(t *testing.T, user string) *harness.Site {
	t.Helper()
	s := harness.New(t)
	s.Grant(user, "staff", courseA)
	return s.Setup()
}

func TestTheWritableHostIsTaken_postgres(t *testing.T) {
	t.Parallel()
	frozen := withOnly(t, "on_frozen")
	alsoFrozen := withOnly(t, "on_also_frozen")
	writable := withOnly(t, "on_writable")
	for _, s := range []*harness.Site{frozen, alsoFrozen} {
		s.SetGlobal(true)
		s.Configure("default_transaction_read_only", "on")
	}
	writable.SetGlobal(true)
	const attrs = "&target_session_attrs="
	for _, c := range []struct{ url, says string }{
		{hostsURL("", frozen, writable), "on_writable"},
		{hostsURL(attrs+"any", frozen, writable), "on_writable"},
		{hostsURL(attrs+"read-write", frozen, writable), "on_writable"},
		{hostsURL(attrs+"prefer-standby", frozen, writable), "on_writable"},
		{hostsURL(attrs+"primary", frozen, writable), "on_frozen"},
		{hostsURL(attrs+"read-only", writable, frozen), "on_frozen"},
		{hostsURL(attrs+"standby", frozen, writable), "target_session_attrs"},
		{hostsURL(attrs+"read-write", frozen, alsoFrozen), "turn off default_transaction_read_only"},
		{hostsURL("", frozen, alsoFrozen), "on_frozen"},
		{hostsURL("", frozen), "on_frozen"},
		{hostsURL(attrs+"read-write", frozen), "on_frozen"},
	} {
		// Each site's role is in the wrong system, so verify names it.
		frozen.Run("verify", "--database-url", c.url).WantExit(1, c.says)
	}
	frozen.Run("status").WantExit(0)
	frozen.Run("doctor").WantExit(1, "the database is read-only")

	writable.SetGlobal(false)
	writable.URL = hostsURL("", frozen, writable)
	writable.Daemon()
	saveAndSettle(writable, courseA, "on")
	writable.WantRoles("authz on_writable course_staff " + courseA)
}

func TestTheDaemonLeavesAHostThatTurnsReadOnly_postgres(t *testing.T) {
	t.Parallel()
	first := withOnly(t, "on_first")
	second := withOnly(t, "ana")
	first.URL = hostsURL("", first, second)
	first.Daemon()
	first.Configure("default_transaction_read_only", "on")
	second.Save(courseA, "on")
	second.AwaitRoles(anaAuthz)
}

// sslmode=prefer tries each host with TLS and then without.
func TestFallingBackToAReadOnlyHostKeepsTLS_postgres(t *testing.T) {
	s := withAna(t)
	serveTLS(s)
	daemon := s.Daemon("--database-url", strings.Replace(s.URL, "=disable", "=prefer", 1))
	s.Exec("ALTER ROLE cdcwatch SET default_transaction_read_only = on")
	s.KillSessions()
	awaitBlocked(t, daemon, "read_only", "read-only")
	// Only a connection that was taken runs the product's own queries.
	const taken = "FROM pg_stat_activity JOIN pg_stat_ssl USING (pid) WHERE application_name = 'cdcwatch' AND query LIKE '%cdcwatch.%'"
	s.Await("EXISTS (SELECT " + taken + " AND ssl)")
	s.Want("SELECT pid " + taken + " AND NOT ssl")
}
