package plans

import (
	"maps"
	"slices"
	"strings"

	"cdcwatch/test/access"
	"cdcwatch/test/harness"
)

// anyCourse stands for the courses of an org that have no team and no override.
const anyCourse = "Any+1"

// view is the site at one moment.
type view struct {
	tables access.Tables
	flags  access.Flags
	// globals is the answers that the global flag gives: both, if it is partial.
	globals []bool
	roles   []string
	stored  []stored
}

// lookAtRoles fills in only the flags and what is stored. A partial global flag counts as off.
func (s *site) lookAtRoles() view {
	v := view{flags: access.Flags{IgnoreCase: harness.OnMySQL}, stored: s.readStored(), globals: []bool{false}}
	v.flags.ReadOverrides(s.Site)
	switch s.Text("SELECT CASE WHEN everyone THEN 'yes' WHEN everyone IS NULL THEN 'some' ELSE 'no' END FROM waffle_flag") {
	case "yes":
		v.globals = []bool{true}
	case "some":
		v.globals = []bool{false, true}
	}
	v.flags.Global = v.globals[0]
	return v
}

func (s *site) look() view {
	v := s.lookAtRoles()
	v.tables, v.roles = access.Read(s.Site), s.Roles()
	return v
}

// isNamed reports a row or rule in the system that its flag names.
func (v *view) isNamed(r stored) bool { return r.isRule == v.flags.On(r.key) }

// twins counts the rules that repeat a role under their user's other name.
func (v *view) twins() (count int) {
	isSeen := map[role]bool{}
	for _, r := range v.stored {
		if r.isRule && r.account != "0" {
			if isSeen[r.role] {
				count++
			}
			isSeen[r.role] = true
		}
	}
	return count
}

// find lists what a plan means by a person's role.
func (v *view) find(p person) []stored {
	return slices.DeleteFunc(slices.Clone(v.stored), func(r stored) bool {
		return v.tables.Names[r.account] != p.Subject || r.name != access.LegacyName(p.Role) || r.key != p.Scope || r.isRule == (p.FoundIn == "legacy")
	})
}

// revoke takes a role out of the view: its rules, unless it was found in the legacy table.
func (v *view) revoke(p person) {
	for _, r := range v.find(p) {
		system := "authz"
		if r.isRule {
			v.tables.Revoke(r.user, r.spelled, r.key)
		} else {
			system = "legacy"
			v.tables.RevokeRow(r.account, r.spelled, r.key)
		}
		if at := slices.Index(v.roles, strings.Join([]string{system, r.user, r.spelled, r.key}, " ")); at >= 0 {
			v.roles = slices.Delete(v.roles, at, at+1)
		}
		v.stored = slices.DeleteFunc(v.stored, func(other stored) bool { return other == r })
	}
}

// respelled undoes the other letter case in which an override may name a course.
func respelled(h access.StoredRole) access.StoredRole {
	if harness.OnMySQL {
		h.Key = strings.NewReplacer("+a+", "+A+", "BIRCH", "Birch").Replace(h.Key)
	}
	return h
}

// keysOf lists every course that has a role or an override at either moment.
func keysOf(before, after view) []string {
	keys := append(before.tables.Keys(), ccx, "course-v1:Acme+"+anyCourse, "course-v1:Birch+"+anyCourse)
	isSame := func(key string) func(string) bool {
		return func(other string) bool { return other == key || harness.OnMySQL && strings.EqualFold(other, key) }
	}
	for _, key := range append([]string{teamless}, courses...) {
		if slices.ContainsFunc(slices.Concat(before.flags.Forced(), after.flags.Forced()), isSame(key)) && !slices.ContainsFunc(keys, isSame(key)) {
			keys = append(keys, key)
		}
	}
	return keys
}

// compare returns who has lost and gained access.
func compare(before, after view) (lost, gained map[access.StoredRole]bool) {
	keys := keysOf(before, after)
	lost, gained = map[access.StoredRole]bool{}, map[access.StoredRole]bool{}
	for _, global := range before.globals {
		before.flags.Global, after.flags.Global = global, global
		had, has := before.tables.Studio(&before.flags, keys), after.tables.Studio(&after.flags, keys)
		after.addMissing(lost, had, has)
		before.addMissing(gained, has, had)
	}
	return lost, gained
}

// addMissing adds what the view lacks, given that it honours some holdings.
func (v *view) addMissing(into, all, honoured map[access.StoredRole]bool) {
	for holding := range all {
		if !honoured[holding] && !v.tables.NeedsNoRole(&v.flags, holding.User, holding.Key) {
			into[holding] = true
		}
	}
}

// stranded lists the rules of live accounts that could have had a legacy row, and are still there though their flag has gone off.
func stranded(before, after view) (rules []access.StoredRole) {
	for _, role := range after.roles {
		f := strings.Fields(role)
		isLive := slices.Contains(slices.Collect(maps.Values(after.tables.Names)), f[1])
		if f[0] == "authz" && isLive && f[2] != "course_auditor" && before.flags.On(f[3]) && !after.flags.On(f[3]) {
			rules = append(rules, access.StoredRole{User: f[1], Role: f[2], Key: f[3]})
		}
	}
	return rules
}
