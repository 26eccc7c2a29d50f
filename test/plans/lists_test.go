package plans

import (
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"cdcwatch/test/access"
	"cdcwatch/test/harness"
)

// checkListsAround holds `access` to the model, and its comparison to what a command really changes.
func (s *site) checkListsAround(command func()) {
	before := s.look()
	file := filepath.Join(s.T.TempDir(), "before.csv")
	harness.Must(s.T, os.WriteFile(file, s.output("access", "--csv"), 0o600))
	command()
	after := s.look()
	if s.hasFailed || len(after.globals) > 1 {
		return
	}
	s.checkList(after)
	s.checkComparison(file, before, after)
}

func (s *site) output(args ...string) []byte {
	stdout, _ := s.Command(args...).Output() // a comparison exits 1
	return stdout
}

// isMisspelled reports a key under which the model, which reads no overview, finds roles that grant nothing.
func isMisspelled(key string) bool { return respelled(access.StoredRole{Key: key}).Key != key }

type listed struct {
	Username, Scope, Role, Studio, Why, Remedy string
	ExceptIn                                   []string `json:"except_in"`
}

// honoursIn follows the manual: each exception reverses the answer around it.
func (l listed) honoursIn(key string) bool {
	isException := func(key string) bool {
		return slices.ContainsFunc(l.ExceptIn, func(other string) bool {
			return respelled(access.StoredRole{Key: other}).Key == respelled(access.StoredRole{Key: key}).Key
		})
	}
	applies := l.Scope == key || l.Scope == access.OrgWide(key) || l.Scope == access.SiteWide && key != ccx
	return applies && (l.Studio == "yes") != (isException(key) != isException(access.OrgWide(key)))
}

func (s *site) checkList(now view) {
	var list struct{ Roles []listed }
	harness.Must(s.T, json.Unmarshal(s.output("access", "--json"), &list))
	keys := keysOf(now, now)
	byModel, byList := now.tables.Studio(&now.flags, keys), map[access.StoredRole]bool{}
	for _, line := range list.Roles {
		if line.Studio == "no" && (line.Why == "" || line.Remedy == "") {
			s.fail("%+v is not explained", line)
		}
		for _, key := range keys {
			if line.Role != "finance_admin" && line.honoursIn(key) {
				byList[access.StoredRole{User: line.Username, Role: line.Role, Key: key}] = true
			}
		}
	}
	maps.DeleteFunc(byModel, func(h access.StoredRole, _ bool) bool { return isMisspelled(h.Key) })
	maps.DeleteFunc(byList, func(h access.StoredRole, _ bool) bool { return isMisspelled(h.Key) })
	missing, surplus := map[access.StoredRole]bool{}, map[access.StoredRole]bool{}
	now.addMissing(missing, byModel, byList)
	now.addMissing(surplus, byList, byModel)
	if len(missing)+len(surplus) > 0 {
		s.fail("access does not list %v, and wrongly lists %v: %+v", missing, surplus, list.Roles)
	}
}

func (s *site) checkComparison(file string, before, after view) {
	type difference struct {
		Username, Role, Scope string
		InStudio              bool `json:"in_studio"`
	}
	var found struct{ Lost, Gained []difference }
	harness.Must(s.T, json.Unmarshal(s.output("access", "--compare", file, "--json"), &found))
	isOrdinary := func(user string) bool {
		return !after.tables.NeedsNoRole(&access.Flags{Global: true}, user, courses[0])
	}
	check := func(verb string, named []difference, actual map[access.StoredRole]bool) {
		var people []person
		for _, d := range named {
			if d.InStudio && isOrdinary(d.Username) && d.Role != "finance_admin" {
				people = append(people, person{Subject: d.Username, Role: d.Role, Scope: d.Scope})
			}
		}
		maps.DeleteFunc(actual, func(h access.StoredRole, _ bool) bool {
			isAsInItsOrg := h.Key == ccx && actual[access.StoredRole{User: h.User, Role: h.Role, Key: "course-v1:Acme+" + anyCourse}]
			return !isOrdinary(h.User) || isAsInItsOrg || isMisspelled(h.Key)
		})
		s.wantSame(verb+", by the comparison,", people, actual)
	}
	lost, gained := compare(before, after)
	check("loses", found.Lost, lost)
	check("gains", found.Gained, gained)
}
