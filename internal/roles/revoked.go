package roles

import "time"

// lostRevocation is a deletion that hit nothing, because a move had just taken the row.
type lostRevocation struct{ movedAt, revokedAt time.Time }

// lostRevocations finds the roles whose history ends with a move's deletion and then, within the RaceWindow, someone else's.
func lostRevocations(history []HistoryRow) map[Row]lostRevocation {
	movedAt := map[Row]time.Time{}
	lost := map[Row]lostRevocation{}
	for _, event := range history {
		role := event.Row.Values()
		moved, wasMoved := movedAt[role]
		switch {
		case !event.Deleted:
			delete(movedAt, role)
			delete(lost, role)
		case event.ByMove:
			movedAt[role] = event.At
			delete(lost, role)
		case wasMoved && event.At.Sub(moved).Abs() <= RaceWindow:
			lost[role] = lostRevocation{movedAt: moved, revokedAt: event.At}
		}
	}
	return lost
}

// covers reports whether a rule is the grant that was meant to be revoked: the move's own, or one that it found there.
// The database dates the move, and a web server the revocation and any later grant, so an early date alone proves nothing.
func (l lostRevocation) covers(grantedAt time.Time, audit []AuditRow) bool {
	wasFoundThere := grantedAt.Before(l.movedAt) && grantedAt.Before(l.revokedAt)
	for _, event := range audit {
		if event.Deleted && event.At.After(l.movedAt) {
			return false // it has been honoured, by a run or by a person
		}
		mayBeHonoured := event.Deleted && event.HasActor && l.movedAt.Sub(event.At) <= clockSkew
		if mayBeHonoured || !event.At.Before(l.movedAt) {
			wasFoundThere = false
		}
	}
	return grantedAt.Equal(l.movedAt) || wasFoundThere
}

// RevokedLate lists the team's rules that outlive a revocation which lost its race with a move.
// History is oldest first. A role that has been granted again, in either system, or that has no known date, stays.
func (t Team) RevokedLate(history []HistoryRow, grantedAt map[int64]time.Time, audit ...AuditRow) []Rule {
	lost := lostRevocations(history)
	auditByGrant := map[Grant][]AuditRow{}
	for _, event := range audit {
		auditByGrant[event.Grant] = append(auditByGrant[event.Grant], event)
	}
	verdicts := t.rollback(false)
	for _, verdict := range verdicts {
		role := verdict.Row.Values()
		at, isDated := grantedAt[verdict.Rule.ID]
		if verdict.Held || !isDated || !lost[role].covers(at, auditByGrant[verdict.Rule.Grant]) {
			delete(lost, role)
		}
	}
	var revoked []Rule
	for _, verdict := range verdicts {
		if _, isLost := lost[verdict.Row.Values()]; isLost {
			revoked = append(revoked, verdict.Rule)
		}
	}
	return revoked
}

// Entry names the rule's holder and role.
func (r Rule) Entry() Entry { return Entry{Subject: r.Holder().Name, Role: r.Role(), Scope: r.Key()} }
