package e2e

import (
	"testing"
	"time"

	"cdcwatch/test/harness"
)

const day = 24 * time.Hour

// The stories of this file happen to a course's role and to an org-wide one.
func forBoth(act func(member)) {
	act(ana)
	act(dean)
}

func TestARevocationOfAnyKindLeavesAStaleRole(t *testing.T) {
	t.Parallel()
	erased := func(s *harness.Site, d side, m member) member {
		m.erase(s, d.live)
		return m
	}
	renamedAfterwards := func(s *harness.Site, d side, m member) member {
		m.revoke(s, d.live)
		return m.rename(s, m.name+"2")
	}
	savedAgain := func(s *harness.Site, d side, m member) member {
		m.revoke(s, d.live)
		s.LetTimePass(day)
		s.SetGlobal(d == staleRow)
		return m
	}
	inShell := func(s *harness.Site, d side, m member) member {
		m.revokeInShell(s, d.live)
		return m
	}
	for name, c := range map[string]struct {
		side
		// revoke starts from a copy, and returns the role under the name that its holder ends with.
		revoke func(*harness.Site, side, member) member
	}{
		"the rule is deleted in Django Admin":       {staleRow, erased},
		"the row is deleted by SQL":                 {staleRule, erased},
		"the rule is revoked in a shell":            {staleRow, inShell},
		"the row is revoked in a shell":             {staleRule, inShell},
		"the row's holder is renamed afterwards":    {staleRow, renamedAfterwards},
		"the rule's holder is renamed afterwards":   {staleRule, renamedAfterwards},
		"the global flag is saved as on once more":  {staleRow, savedAgain},
		"the global flag is saved as off once more": {staleRule, savedAgain},
		"the holder is retired":                     {staleRow, func(s *harness.Site, _ side, m member) member { return m.retire(s) }},
		"the rule's role is edited in Django Admin": {staleRow, func(s *harness.Site, _ side, m member) member {
			s.Exec("UPDATE casbin_rule SET v1 = 'role^course_data_researcher' WHERE v0 = $1", "user^"+m.name)
			return m
		}},
		"Django Admin adds the row beside the rule, which a shell revokes": {staleRow, func(s *harness.Site, _ side, m member) member {
			m.revoke(s, "legacy")
			m.grant(s, "legacy")
			m.revokeInShell(s, "authz")
			return m
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := c.copied(t, ana, dean)
			held := []member{c.revoke(s, c.side, ana), c.revoke(s, c.side, dean)}
			c.wantHeld(s, held...)

			// A run over the team, which leaves a record, changes nothing.
			bo.grant(s, c.stale)
			runLine(s, "switch "+c.setting+" Acme --yes").WantExit(0, "Moved 1 role")
			c.wantHeld(s, held...)
		})
	}
}

// inLegacy is a site where ana and dean have been granted their roles, and the flag has never been saved.
func inLegacy(t *testing.T) *harness.Site {
	t.Helper()
	s := harness.New(t).Setup("--grant-switch")
	forBoth(func(m member) { m.grant(s, "legacy") })
	return s
}

// The events that the stories below are made of.
type event = func(*harness.Site)

var (
	switchedOn  = command("switch on Acme --yes")
	switchedOff = command("switch off Acme --yes")
)

func copiedForward(s *harness.Site) { s.CopyForward("Acme") }
func copiedBack(s *harness.Site)    { s.CopyBack("Acme") }
func aDayPasses(s *harness.Site)    { s.LetTimePass(day) }
func savedOn(s *harness.Site)       { s.Save("Acme", "on") }
func savedOff(s *harness.Site)      { s.Save("Acme", "off") }
func globalOn(s *harness.Site)      { s.SetGlobal(true) }
func globalOff(s *harness.Site)     { s.SetGlobal(false) }

func both(act func(member, *harness.Site, string), system string) event {
	return func(s *harness.Site) { forBoth(func(m member) { act(m, s, system) }) }
}

var (
	rowsGranted         = both(member.grant, "legacy")
	rowsRevoked         = both(member.revoke, "legacy")
	rowsRevokedInShell  = both(member.revokeInShell, "legacy")
	rulesGranted        = both(member.grant, "authz")
	rulesRevoked        = both(member.revoke, "authz")
	rulesRevokedInShell = both(member.revokeInShell, "authz")
)

type story struct {
	side
	events []event
}

// tell leaves ana's and dean's roles only in the system that the flag does not name.
func (c story) tell(t *testing.T) *harness.Site {
	t.Helper()
	s := inLegacy(t)
	for _, happen := range c.events {
		happen(s)
	}
	s.WantRoles(ana.in(c.stale), dean.in(c.stale))
	return s
}

func TestARoleThatIsRightlyThereIsNeverHeld(t *testing.T) {
	t.Parallel()
	pruned := func(s *harness.Site) { s.Exec("DELETE FROM " + historyTable) }
	deletionsPruned := func(s *harness.Site) { s.Exec("DELETE FROM " + historyTable + " WHERE action_type = 'deleted'") }
	for name, c := range map[string]story{
		"a row granted again":                      {staleRow, []event{switchedOn, aDayPasses, rulesRevoked, rowsGranted}},
		"a rule granted again":                     {staleRule, []event{rowsRevoked, rulesGranted}},
		"a stale row deleted, and granted again":   {staleRow, []event{copiedForward, savedOn, rulesRevoked, aDayPasses, rowsRevoked, rowsGranted}},
		"a stale rule deleted, and granted again":  {staleRule, []event{copiedForward, rowsRevoked, aDayPasses, command("reconcile --stale=delete --yes"), rulesGranted}},
		"a row written by a rollback":              {staleRow, []event{switchedOn, switchedOff, savedOn}},
		"the same, with a pruned history":          {staleRow, []event{switchedOn, switchedOff, savedOn, pruned}},
		"a row written by Open edX's rollback":     {staleRow, []event{switchedOn, aDayPasses, copiedBack, rulesRevokedInShell}},
		"a row that a rollback found there":        {staleRow, []event{copiedForward, savedOn, aDayPasses, switchedOff, savedOn}},
		"a rule written by a move":                 {staleRule, []event{switchedOn, savedOff}},
		"the same, with its deletion pruned":       {staleRule, []event{switchedOn, savedOff, deletionsPruned}},
		"the same, revoked and granted again":      {staleRule, []event{switchedOn, deletionsPruned, rulesRevoked, aDayPasses, savedOff, rulesGranted}},
		"a rule that a move found there":           {staleRule, []event{copiedForward, aDayPasses, switchedOn, savedOff}},
		"a trial copy forward that was undone":     {staleRow, []event{copiedForward, aDayPasses, rulesRevokedInShell, savedOn}},
		"the same, before there was a global flag": {staleRow, []event{copiedForward, aDayPasses, rulesRevokedInShell, globalOn}},
		"a trial copy back that was undone":        {staleRule, []event{switchedOn, aDayPasses, copiedBack, rowsRevokedInShell, savedOff}},
		"a duplicate rule that was tidied":         {staleRow, []event{copiedForward, savedOff, rulesRevoked, savedOn}},
		"a duplicate row that was tidied":          {staleRule, []event{copiedForward, savedOn, rowsRevoked, savedOff}},
		"a row that has been in force since":       {staleRow, []event{copiedForward, savedOn, rulesRevoked, savedOff, aDayPasses, savedOn}},
		"a rule that has been in force since":      {staleRule, []event{copiedForward, rowsRevoked, savedOn, aDayPasses, savedOff}},
		"a row that was kept on the way back":      {staleRow, []event{copiedForward, savedOn, rulesRevoked, command("rollout --back --stale=keep --yes"), globalOn}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := c.tell(t)
			s.Run("reconcile", "--yes").WantExit(0, "Moved 2 roles")
			s.WantRoles(ana.in(c.live), dean.in(c.live))
		})
	}
}

// In each story the role is a rightful one, but a revocation would have left the same records.
func TestWhereTheRecordsCannotTellARoleIsHeldUntilAPersonKeepsIt(t *testing.T) {
	t.Parallel()
	slowClock := func(s *harness.Site) {
		s.Exec("UPDATE " + historyTable + " SET created = created - interval '3 minutes', modified = modified - interval '3 minutes' WHERE action_type = 'created'")
	}
	for name, c := range map[string]story{
		"granted again by a slow clock":              {staleRow, []event{switchedOn, aDayPasses, rulesRevoked, rowsGranted, slowClock}},
		"copied back long before it was moved back":  {staleRow, []event{switchedOn, copiedBack, aDayPasses, rulesRevokedInShell}},
		"tidied before the global flag's last save":  {staleRow, []event{copiedForward, globalOff, rulesRevoked, globalOn}},
		"moved by Open edX's command against a flag": {staleRule, []event{copiedForward, rowsRevokedInShell}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := c.tell(t)
			c.wantHeld(s, ana, dean)
			s.Run("reconcile", "--stale=keep", "--yes").WantExit(0, "Kept 2 stale roles")
			s.WantRoles(ana.in(c.live), dean.in(c.live))
			s.Run("verify", "--strict").WantExit(0)
		})
	}
}

func TestARowIsHeldThoughSomeoneWithRulesHasTakenItsOldName(t *testing.T) {
	t.Parallel()
	s := inLegacy(t)
	for _, happen := range []event{aDayPasses, copiedForward, savedOn, aDayPasses, rulesRevoked} {
		happen(s)
	}
	held := []member{ana.rename(s, "ana2"), dean.rename(s, "dean2")}
	forBoth(func(m member) { staffOf(courseX, m.name).grant(s, "legacy") })
	runLine(s, "switch on Other --yes").WantExit(0, "Moved 2 roles")
	staleRow.wantHeld(s, held...)
}

func TestARowIsNotTakenForAColleagueWhomAScriptGranted(t *testing.T) {
	t.Parallel()
	rulesElsewhere := func(s *harness.Site) {
		forBoth(func(m member) { staffOf(courseX, m.name).grant(s, "legacy") })
		runLine(s, "switch on Other --yes").WantExit(0)
	}
	colleague := staffOf(courseA, "bo")
	boComesAndGoes := func(s *harness.Site) {
		staffOf(courseX, colleague.name).grant(s, "legacy")
		s.CopyForward("Other")
		give(s, colleague.in("authz"))
		colleague.record(s, "authz", "created", "NULL")
		s.LetTimePass(day)
		colleague.revoke(s, "authz")
	}
	for name, events := range map[string][]event{
		"its user had a rule before": {rulesElsewhere, aDayPasses, boComesAndGoes},
		"its user has had one since": {boComesAndGoes, aDayPasses, rulesElsewhere},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := inLegacy(t)
			for _, happen := range append([]event{aDayPasses, savedOn}, events...) {
				happen(s)
			}
			s.Run("reconcile", "Acme", "--yes").WantExit(0, "Moved 2 roles")
		})
	}
}

func TestARunFromBeforeARuleWasCopiedDoesNotClearIt(t *testing.T) {
	t.Parallel()
	s := inLegacy(t)
	bo.grant(s, "legacy")
	boLeaves := func(s *harness.Site) { bo.revoke(s, "authz") }
	// The run leaves ana's and dean's rows, so their history still ends with the first grant.
	for _, happen := range []event{copiedForward, savedOn, aDayPasses, rulesRevoked, switchedOn, boLeaves, aDayPasses, savedOff, copiedForward, both(member.erase, "legacy")} {
		happen(s)
	}
	staleRule.wantHeld(s, ana, dean)
}

func TestANewcomerIsNotTakenForARetiredColleague(t *testing.T) {
	t.Parallel()
	for name, begin := range map[string]event{"after a move": switchedOn, "after a copy": func(s *harness.Site) { copiedForward(s); savedOn(s) }} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := inLegacy(t)
			bo.grant(s, "legacy")
			begin(s)
			var want, held []string
			forBoth(func(m member) {
				if retired := m.retire(s); name == "after a copy" {
					want, held = append(want, retired.in("legacy")), append(held, retired.named("legacy"))
				}
				byAdmin, byScript, fromAnotherTeam := m, m, m
				byAdmin.name, byScript.name, fromAnotherTeam.name = "eve", "fay", bo.name
				byAdmin.grant(s, "legacy")
				fromAnotherTeam.grant(s, "legacy")
				give(s, byScript.in("legacy"))
				byScript.record(s, "legacy", "created", "NULL")
				want = append(want, byAdmin.in("authz"), byScript.in("authz"), fromAnotherTeam.in("authz"))
			})
			wantListed(s, runLine(s, "switch on Acme --yes --json").WantExit(0), "stale_rows", held)
			s.WantRoles(append(want, boAuthz)...)
		})
	}
}
