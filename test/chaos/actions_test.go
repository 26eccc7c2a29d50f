package chaos

import (
	"slices"
	"strings"
	"time"

	"cdcwatch/test/access"
	"cdcwatch/test/harness"
)

// savedRow is an override, and with the stream, where the WAL stood just after it.
type savedRow struct{ level, id, lsn string }

func (h *history) act() {
	pick(h, h.save, h.save, h.revoke, h.revoke, h.grant, h.grant, h.grantAcrossATurn)()
}

func (h *history) someRole() role {
	key := pick(h, courses()...)
	return role{pick(h, users...), pick(h, kinds...), pick(h, key, key, access.OrgWide(key))}
}

func (h *history) save() { h.saveAs(h.someRole().key(), pick(h, "on", "off", "on", "off", "inherit")) }

func (h *history) saveAs(key, setting string) savedRow {
	// MySQL takes this for the same org, and PostgreSQL for one with no roles.
	if org := access.Org(key); h.random.IntN(harness.ByEngine(20, 5)) == 0 {
		key = strings.Replace(key, org, strings.ToUpper(org), 1)
	}
	h.note("save %s %s", key, setting)
	row := savedRow{level: map[bool]string{true: "course", false: "org"}[strings.Contains(key, "+")], id: h.Save(key, setting)}
	h.flags.Set(key, setting)
	h.revive()
	h.total.saw("overrides saved", 1)
	if h.redeliverable++; harness.Streaming {
		row.lsn = h.LSN()
		h.unpassed = append(h.unpassed, row)
	}
	return row
}

// against returns the override that sends a role to the other system.
func (h *history) against(r role) (key, setting string) {
	return r.key(), map[bool]string{true: "off", false: "on"}[h.flags.On(r.scope)]
}

// turn saves an override that gives a run something to move.
func (h *history) turn() savedRow { return h.saveAs(h.against(pick(h, h.held...))) }

const lastRun = "(SELECT coalesce(max(id), 0) FROM " + harness.RunTable + ")"

// aim returns at some point of a run. One time in five it does not wait for one, so that faults also land in recoveries.
func (h *history) aim() {
	before, row := h.Text("SELECT "+lastRun), h.turn()
	if h.supervise(); h.random.IntN(5) > 0 {
		h.await("a run to start", func() bool {
			return h.Holds(lastRun+` > $1::bigint OR EXISTS (SELECT FROM cdcwatch.journal WHERE scope_type = $2 AND override_id = $3::bigint)`, before, row.level, row.id)
		})
	}
	h.linger(40)
}

// linger decides where in the work under way the next thing lands.
func (h *history) linger(milliseconds int) {
	time.Sleep(time.Duration(h.random.IntN(milliseconds)) * time.Millisecond)
}

// request is a transaction of the site's. Like the person behind it, it tries again if it loses a deadlock or finds nothing.
func (h *history) request(what string, do func(harness.Tx) (done bool)) {
	h.await(what, func() bool {
		tx := h.Begin()
		defer tx.Rollback(h.T.Context()) //nolint:errcheck // it may have committed
		return do(tx) && tx.Commit(h.T.Context()) == nil
	})
}

const grantLegacySQL = "INSERT INTO student_courseaccessrole (user_id, role, org, course_id) SELECT id, $2, $3, $4 FROM auth_user WHERE username = $1"

const isLegacyRow = "user_id = (SELECT id FROM auth_user WHERE username = $1) AND role = $2 AND org = $3 AND course_id = $4"

func (r role) courseID() string {
	if r.key() != r.scope {
		return ""
	}
	return r.scope
}

func (h *history) grant() { h.grantAfter(func(role) {}) }

// grantAcrossATurn is a request that is still in flight at the cut-over of its scope.
func (h *history) grantAcrossATurn() {
	h.grantAfter(func(r role) {
		h.saveAs(h.against(r))
		h.awaitJournal()
	})
}

// grantAfter is a request that reads the flag, and writes only after meanwhile has happened.
func (h *history) grantAfter(meanwhile func(role)) {
	r := h.someRole()
	inAuthz := h.flags.On(r.scope)
	if meanwhile(r); slices.Contains(slices.Concat(h.held, h.stale, h.leaving), r) {
		return
	}
	h.held = append(h.held, r)
	hasHistory := h.random.IntN(3) > 0 // SQL and bulk_create write none
	h.note("grant %s", r.line(inAuthz))
	h.request("the grant of "+r.line(inAuthz), func(tx harness.Tx) bool {
		sql, args := grantLegacySQL, []any{r.user, r.Legacy, access.Org(r.scope), r.courseID()}
		if inAuthz {
			sql, args = harness.GrantAuthzSQL, []any{r.user, r.Authz, r.scope}
		}
		_, err := tx.Try(sql, args...)
		if err == nil && (inAuthz || hasHistory) {
			err = r.record(tx, inAuthz, "created")
		} else if err == nil {
			_, err = tx.Try(unrecordedGrantSQL, args...)
		}
		return err == nil
	})
}

// record writes the audit or history row that Django would.
func (r role) record(tx harness.Tx, inAuthz bool, action string) (err error) {
	if inAuthz {
		_, err = tx.Try(harness.AuditSQL, r.user, r.Authz, r.scope, action)
	} else {
		_, err = tx.Try(harness.HistorySQL, r.user, r.Legacy, access.Org(r.scope), r.courseID(), action)
	}
	return err
}

// revoke deletes a role from the system that the flag names, or from the other if it has yet to move. Once that has worked, it must never return.
func (h *history) revoke() {
	if len(h.held) < 20 {
		return
	}
	r := pick(h, h.held...)
	inAuthz := h.flags.On(r.scope)
	h.revokeIn(r, inAuthz, !inAuthz)
}

// revokeAcrossATurn is a request that reads the flag, and looks for its row only after the cut-over.
func (h *history) revokeAcrossATurn() {
	if len(h.held) < 20 {
		return
	}
	h.converge()
	r := pick(h, h.held...)
	inAuthz := h.flags.On(r.scope)
	h.turnTo(r, !inAuthz)
	h.awaitCutOver(r)
	h.revokeIn(r, inAuthz)
	h.total.saw("revocations by a request that had read the old flag", 1)
}

func (h *history) awaitCutOver(r role) {
	h.await("the role to move", func() bool { return slices.Contains(h.Roles(), r.line(h.flags.On(r.scope))) })
}

// revokeIn deletes a role's row from the first of some systems that has one.
func (h *history) revokeIn(r role, systems ...bool) {
	h.note("revoke %s", r.line(systems[0]))
	h.request("the revocation of "+r.line(systems[0]), func(tx harness.Tx) bool {
		for _, inAuthz := range systems {
			table, id := "student_courseaccessrole", tx.Text("SELECT id FROM student_courseaccessrole WHERE "+isLegacyRow, r.user, r.Legacy, access.Org(r.scope), r.courseID())
			if inAuthz {
				table, id = "casbin_rule", tx.Text("SELECT id FROM casbin_rule WHERE v0 = $1 AND v1 = $2 AND v2 = $3", "user^"+r.user, "role^"+r.Authz, "course-v1^"+r.scope)
			}
			if id == "" {
				continue
			}
			if inAuthz {
				if _, err := tx.Try("DELETE FROM openedx_authz_extendedcasbinrule WHERE casbin_rule_id = $1::bigint", id); err != nil {
					return false
				}
			}
			deleted, err := tx.Try("DELETE FROM "+table+" WHERE id = $1::bigint", id)
			return err == nil && deleted == 1 && r.record(tx, inAuthz, "deleted") == nil
		}
		return false
	})
	h.noteRevoked(r)
	h.leaving = append(h.leaving, r)
}

func (h *history) noteRevoked(r role) {
	h.held = slices.DeleteFunc(h.held, func(other role) bool { return other == r })
	h.total.saw("revocations", 1)
}
