package access

import (
	"maps"
	"slices"
	"strings"

	"cdcwatch/test/harness"
)

type row struct{ account, role, org, key string }

type rule struct{ subject, role, scope string }

// Account is the rest of a row of auth_user.
type Account struct{ IsInactive, IsGlobalStaff, IsSuperuser bool }

// Tables is what the checks read.
type Tables struct {
	// Names is each account's present username, by id.
	Names    map[string]string
	Accounts map[string]Account
	rows     []row
	rules    map[rule]bool
	policy   []string
}

// Read reads the tables of a site at rest. No value may hold a space.
func Read(s *harness.Site) Tables {
	s.T.Helper()
	t := Tables{Names: map[string]string{}, Accounts: map[string]Account{}, rules: map[rule]bool{}, policy: s.Lines("SELECT DISTINCT v0 FROM casbin_rule WHERE ptype = 'p'")}
	each := func(sql string, use func(values []string)) {
		for _, line := range s.Lines(sql) {
			use(strings.Split(line, " "))
		}
	}
	each(`SELECT id, username, CASE WHEN is_active THEN 1 ELSE 0 END, CASE WHEN is_staff THEN 1 ELSE 0 END, CASE WHEN is_superuser THEN 1 ELSE 0 END
		FROM auth_user`, func(v []string) {
		t.Names[v[0]] = v[1]
		t.Accounts[v[0]] = Account{IsInactive: v[2] == "0", IsGlobalStaff: v[3] == "1", IsSuperuser: v[4] == "1"}
	})
	each("SELECT user_id, role, org, course_id FROM student_courseaccessrole", func(v []string) { t.rows = append(t.rows, row{v[0], v[1], v[2], v[3]}) })
	each("SELECT v0, v1, v2 FROM casbin_rule WHERE ptype = 'g'", func(v []string) { t.rules[rule{v[0], v[1], v[2]}] = true })
	return t
}

// Revoke takes a rule away.
func (t Tables) Revoke(user, role, key string) {
	delete(t.rules, rule{"user^" + user, "role^" + role, "course-v1^" + key})
}

// RevokeRow takes an account's legacy row away.
func (t *Tables) RevokeRow(account, role, key string) {
	t.rows = slices.DeleteFunc(t.rows, func(r row) bool {
		return r.account == account && r.role == role && r.org == Org(key) && (r.key == key || r.key == "" && key == OrgWide(key))
	})
}

// Questions lists every account in each role under each key.
func (t Tables) Questions(roles []Role, keys []string) (questions []Question) {
	for _, account := range slices.Sorted(maps.Keys(t.Names)) {
		for _, key := range keys {
			for _, role := range roles {
				questions = append(questions, Question{account, role, key})
			}
		}
	}
	return questions
}

// ReadOverrides takes the overrides in force from the site.
func (f *Flags) ReadOverrides(s *harness.Site) {
	s.T.Helper()
	f.settings = nil
	for column, table := range map[string]string{"course_id": "waffle_utils_waffleflagcourseoverridemodel", "org": "waffle_utils_waffleflagorgoverridemodel"} {
		for _, row := range s.Rows("SELECT " + column + ", CASE WHEN enabled THEN override_choice ELSE 'inherit' END FROM " + table +
			" WHERE waffle_flag = 'authz.enable_course_authoring' ORDER BY change_date, id") {
			f.Set(row[0], row[1])
		}
	}
}
