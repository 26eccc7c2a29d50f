package plans

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"cdcwatch/test/access"
	"cdcwatch/test/harness"
)

// role is what an account holds, in whichever system. It has its legacy name, if there is one.
type role struct{ account, name, key string }

// stored is a legacy row or a rule.
type stored struct {
	role
	isRule bool
	id     string
	// user and spelled are the username and the role as the row or rule has them.
	user, spelled, org string
}

func (r stored) String() string {
	return fmt.Sprintf("the %s %s %s %s", map[bool]string{false: "row", true: "rule"}[r.isRule], r.user, r.spelled, r.key)
}

func courseID(key string) string {
	if strings.HasSuffix(key, "*") {
		return ""
	}
	return key
}

// readStored leaves out the rows whose org is misspelled, which grant nothing. A rule is its subject's, or else its name's.
func (s *site) readStored() (all []stored) {
	for _, f := range s.Rows(`SELECT legacy.id, user_id, username, role, org, course_id
		FROM student_courseaccessrole AS legacy JOIN auth_user ON auth_user.id = user_id ORDER BY legacy.id`) {
		if key := cmp.Or(f[5], access.OrgWide(f[4])); access.Org(key) == f[4] {
			all = append(all, stored{role: role{f[1], f[3], key}, id: f[0], user: f[2], spelled: f[3], org: f[4]})
		}
	}
	for _, f := range s.Rows(`SELECT casbin_rule.id, coalesce(user_id, auth_user.id, 0), substr(v0, 6), substr(v1, 6), substr(v2, 11)
		FROM casbin_rule JOIN openedx_authz_extendedcasbinrule ON casbin_rule_id = casbin_rule.id
		LEFT JOIN openedx_authz_usersubject ON subject_ptr_id = subject_id LEFT JOIN auth_user ON v0 = concat('user^', username) ORDER BY casbin_rule.id`) {
		all = append(all, stored{role: role{f[1], access.LegacyName(f[3]), f[4]}, isRule: true, id: f[0], user: f[2], spelled: f[3]})
	}
	return all
}

// inBoth is the roles that have a row and a rule.
func inBoth(all []stored) map[role]bool {
	both := map[role]bool{}
	for _, r := range all {
		if r.isRule && slices.ContainsFunc(all, func(other stored) bool { return other.role == r.role && !other.isRule }) {
			both[r.role] = true
		}
	}
	return both
}

func (s *site) account(user string) string {
	if !s.Holds("EXISTS (SELECT FROM auth_user WHERE username = $1)", user) {
		return s.Insert("INSERT INTO auth_user (username, password) VALUES ($1, '!')", user)
	}
	return s.Text("SELECT id FROM auth_user WHERE username = $1", user)
}

// record writes to the history or the audit. A shell has no actor.
func (s *site) record(r stored, event string, hasActor bool) {
	actor := "NULL"
	if hasActor {
		actor = s.admin
	}
	if r.isRule {
		s.Exec("INSERT INTO openedx_authz_roleassignmentaudit (subject, role, scope, operation, actor_id, timestamp) VALUES ($1, $2, $3, $4, "+actor+", now())",
			"user^"+r.user, "role^"+r.spelled, "course-v1^"+r.key, event)
		return
	}
	s.Exec(`INSERT INTO student_courseaccessrolehistory (user_id, role, org, course_id, action_type, changed_by_id, created, modified)
		VALUES (`+r.account+", $1, $2, $3, $4, "+actor+", now(), now())", r.spelled, r.org, courseID(r.key), event)
}

// isOnRecord reports whether the history or the audit ends with the grant of a row or rule.
func (s *site) isOnRecord(r stored) bool {
	var events []string
	if r.isRule {
		events = s.Lines("SELECT operation FROM openedx_authz_roleassignmentaudit WHERE subject = $1 AND role = $2 AND scope = $3 ORDER BY id",
			"user^"+r.user, "role^"+r.spelled, "course-v1^"+r.key)
	} else {
		events = s.Lines("SELECT action_type FROM student_courseaccessrolehistory WHERE user_id = "+r.account+" AND role = $1 AND org = $2 AND course_id = $3 ORDER BY id",
			r.spelled, r.org, courseID(r.key))
	}
	return len(events) > 0 && events[len(events)-1] != "deleted"
}

func (s *site) exists(r stored) bool {
	if r.isRule {
		return s.Holds("EXISTS (SELECT FROM casbin_rule WHERE v0 = $1 AND v1 = $2 AND v2 = $3)", "user^"+r.user, "role^"+r.spelled, "course-v1^"+r.key)
	}
	return s.Holds("EXISTS (SELECT FROM student_courseaccessrole WHERE user_id = "+r.account+" AND role = $1 AND org = $2 AND course_id = $3)", r.spelled, r.org, courseID(r.key))
}

// grant writes a row or rule unless it is there. One in five is as SQL would leave it, with no record and no subject.
func (s *site) grant(r stored) {
	r.account, r.name = s.account(r.user), access.LegacyName(r.spelled)
	// A rule that was edited keeps its extension's key, which is unique, so Open edX cannot grant the old role again either.
	isKeyTaken := r.isRule && s.Holds("EXISTS (SELECT FROM openedx_authz_extendedcasbinrule WHERE casbin_rule_key = $1)",
		fmt.Sprintf("g,user^%s,role^%s,course-v1^%s,", r.user, r.spelled, r.key))
	if s.exists(r) || isKeyTaken {
		return
	}
	isBare := s.oneIn(5)
	s.tell("grant %v %s (by SQL: %v)", r, r.org, isBare)
	if r.isRule {
		s.GrantAuthz(r.user, r.spelled, r.key)
	} else {
		s.Exec(harness.Engine.GrantLegacySQL(), r.user, r.spelled, r.org, courseID(r.key))
	}
	if !isBare {
		s.record(r, "created", true)
	}
	if !isBare && r.isRule {
		s.Exec("UPDATE openedx_authz_extendedcasbinrule SET subject_id = " + s.subject(r.account) +
			" WHERE id = " + s.Text("SELECT max(id) FROM openedx_authz_extendedcasbinrule"))
	}
	delete(s.revoked, r.role)
}

func (s *site) subject(account string) string {
	if ids := s.Lines("SELECT subject_ptr_id FROM openedx_authz_usersubject WHERE user_id = " + account); len(ids) > 0 {
		return ids[0]
	}
	id := s.Insert("INSERT INTO openedx_authz_subject (id) VALUES (DEFAULT)")
	s.Exec("INSERT INTO openedx_authz_usersubject (subject_ptr_id, user_id) VALUES (" + id + ", " + account + ")")
	return id
}

func (s *site) remove(r stored) {
	if r.isRule {
		s.Exec("DELETE FROM openedx_authz_extendedcasbinrule WHERE casbin_rule_id = " + r.id + "; DELETE FROM casbin_rule WHERE id = " + r.id)
	} else {
		s.Exec("DELETE FROM student_courseaccessrole WHERE id = " + r.id)
	}
}

// revoke takes a role from the system that its flag names, most often one that has a copy.
func (s *site) revoke() {
	now := s.lookAtRoles()
	both := inBoth(now.stored)
	choices := slices.DeleteFunc(slices.Clone(now.stored), func(r stored) bool { return !now.isNamed(r) })
	if copied := slices.DeleteFunc(slices.Clone(choices), func(r stored) bool { return !both[r.role] }); len(copied) > 0 && !s.oneIn(5) {
		choices = copied
	}
	if len(choices) == 0 {
		return
	}
	r := pick(s, choices...)
	kinds := []string{"the team page", "a shell"}
	// The other kinds write no deletion, so of a role that was never on record they would leave nothing for any tool to find.
	if s.isOnRecord(r) {
		kinds = append(kinds, "Django Admin's deletion", "Django Admin's edit", "retirement")
	}
	kind := pick(s, kinds...)
	s.tell("revoke %v by %s", r, kind)
	switch {
	case kind == "retirement":
		s.retire(r.account, now)
		return
	case kind == "Django Admin's edit":
		if !s.edit(r) {
			return
		}
	case kind == "Django Admin's deletion" && r.isRule:
		s.remove(r)
	default:
		s.remove(r)
		s.record(r, "deleted", kind != "a shell")
	}
	s.revoked[r.role] = true
}

// edit gives a row or rule another role in place, unless the person has that one too.
func (s *site) edit(r stored) (isEdited bool) {
	r.name, r.spelled = "data_researcher", "data_researcher"
	if r.isRule {
		r.spelled = "course_data_researcher"
	}
	if s.exists(r) {
		return false
	}
	if r.isRule {
		s.Exec("UPDATE casbin_rule SET v1 = $1 WHERE id = "+r.id, "role^"+r.spelled)
	} else {
		s.Exec("UPDATE student_courseaccessrole SET role = $1 WHERE id = "+r.id, r.spelled)
		s.record(r, "updated", true)
	}
	delete(s.revoked, r.role)
	return true
}

// retire deletes an account's rules with no audit, and takes its name. Its legacy rows stay.
func (s *site) retire(account string, now view) {
	for _, r := range now.stored {
		if r.isRule && r.account == account {
			if now.isNamed(r) && s.isOnRecord(r) {
				s.revoked[r.role] = true
			}
			s.remove(r)
		}
	}
	s.Exec("UPDATE auth_user SET is_active = false, username = $1 WHERE id = "+account, fmt.Sprint("retired__user_", len(s.story)))
}

// tidy deletes a copy from the system that the flag does not name, which revokes nothing.
func (s *site) tidy() {
	now := s.lookAtRoles()
	both := inBoth(now.stored)
	if at := slices.IndexFunc(now.stored, func(r stored) bool { return both[r.role] && !now.isNamed(r) }); at >= 0 {
		s.tell("tidy %v", now.stored[at])
		s.remove(now.stored[at])
		s.record(now.stored[at], "deleted", true)
	}
}

// forgetReturned forgets the revocations that the site itself has undone, by a copy or by turning the flag onto one.
func (s *site) forgetReturned() {
	if len(s.revoked) == 0 {
		return
	}
	now := s.lookAtRoles()
	maps.DeleteFunc(s.revoked, func(revoked role, _ bool) bool {
		return slices.ContainsFunc(now.stored, func(r stored) bool { return r.role == revoked && now.isNamed(r) })
	})
}
