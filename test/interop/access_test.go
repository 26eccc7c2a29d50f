//go:build interop

package interop

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"cdcwatch/test/access"
	"cdcwatch/test/harness"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first random site's seed")
	sites     = flag.Uint64("sites", 8, "how many random sites to try")
)

const (
	ccxA         = "ccx-v1:Acme+A+1+ccx@1"
	stepsPerSite = 10
)

var courseKeys = []string{courseA, courseB, courseX, ccxA}

func TestNobodyGainsAccessAndVerifyNamesWhoeverLosesIt(t *testing.T) {
	t.Parallel()
	s, django := migratedSite(t, newest)
	s.Setup()
	losses := map[string]int{}
	for seed := *firstSeed; seed < *firstSeed+*sites; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			r := newRandomSite(s.For(t), django, seed)
			for range stepsPerSite {
				r.step()
				r.tables = access.Read(r.Site)
				for _, reason := range r.check.Run(r.Site, r.tables) {
					losses[reason]++
				}
			}
		})
	}
	t.Log("losses that verify named:", losses)
	if *firstSeed == 1 && *sites >= 8 && !t.Failed() {
		for _, reason := range []string{"org_wide_role", "no_policy", "unsupported_key", "renamed_user"} {
			if losses[reason] == 0 {
				t.Errorf("no site had a loss for the reason %s", reason)
			}
		}
	}
}

type randomSite struct {
	*harness.Site
	django *harness.Django
	random *rand.Rand
	flags  access.Flags
	tables access.Tables
	check  access.Check
	// firstRows is the legacy table before any move.
	firstRows []string
}

func pick[T any](r *randomSite, choices ...T) T { return choices[r.random.IntN(len(choices))] }

// newRandomSite starts with every role in the legacy table and the flag off: the answers then are the ones that are due.
func newRandomSite(s *harness.Site, django *harness.Django, seed uint64) *randomSite {
	r := &randomSite{Site: s, django: django, random: rand.New(rand.NewPCG(seed, 0))}
	r.flags.IgnoreCase = harness.OnMySQL
	r.empty()
	first := int(seed) % (len(access.Roles) - 1)
	roles := access.Roles[first : first+2]
	r.grantAtRandom(roles)
	if seed%4 == 0 {
		r.Exec("DELETE FROM casbin_rule WHERE ptype = 'p' AND v0 = $1", "role^"+roles[0].Authz)
	}
	r.Exec("DELETE FROM openedx_authz_policycachecontrol") // the enforcer loads the rules again
	r.tables = access.Read(s)
	r.firstRows = r.Lines(legacyRows)
	r.check = access.Check{Roles: roles, Keys: courseKeys, Due: r.tables.Legacy, Given: r.answer, FormerNames: map[string][]string{}}
	r.Daemon()
	if seed%3 == 0 {
		r.T.Log("the global flag is set on")
		r.flags.Global = true
		r.django.Call("turn_on_everywhere")
		r.Run("reconcile", "--yes").WantExit(0)
	}
	return r
}

func (r *randomSite) empty() {
	for table := range strings.FieldsSeq(`waffle_flag waffle_utils_waffleflagcourseoverridemodel waffle_utils_waffleflagorgoverridemodel cdcwatch.queue
		student_courseaccessrole student_courseaccessrolehistory openedx_authz_roleassignmentaudit
		openedx_authz_extendedcasbinrule casbin_rule openedx_authz_usersubject auth_user`) {
		r.Exec("DELETE FROM " + table)
	}
	r.django.Call("load_policies")
}

func (r *randomSite) grantAtRandom(roles []access.Role) {
	r.Grant("coach", "ccx_coach", courseA)
	r.Exec("INSERT INTO student_courseaccessrole (user_id, role, org, course_id) SELECT id, $1, 'Acme', $2 FROM auth_user", roles[0].Legacy, ccxA)
	users := []string{"ana", "bo", "cy"}
	for _, user := range users {
		r.Exec("INSERT INTO auth_user (username, password) VALUES ($1, '!')", user)
	}
	granted := map[[3]string]bool{}
	for range 12 {
		user, role, key := pick(r, users...), pick(r, roles...).Legacy, pick(r, courseA, courseA, courseB, courseB, courseX, ccxA, "course-v1:Acme+*", "course-v1:Other+*")
		org := access.Org(key)
		if r.random.IntN(5) == 0 {
			org = pick(r, "", strings.ToLower(org))
		}
		if !granted[[3]string{user, role, key}] {
			granted[[3]string{user, role, key}] = true
			if key == access.OrgWide(key) {
				key = ""
			}
			r.Exec("INSERT INTO student_courseaccessrole (user_id, role, org, course_id) SELECT id, $2, $3, $4 FROM auth_user WHERE username = $1", user, role, org, key)
		}
	}
}

// answer asks the real enforcer where the flag is on, and the model of the legacy check where it is off.
func (r *randomSite) answer(q access.Question) bool {
	if !r.flags.On(q.Key) {
		return r.tables.Legacy(q)
	}
	allowed := r.django.Call("allowed", r.tables.Names[q.Account], q.Role.Action, q.Key) == "True"
	if allowed != r.tables.Enforcer(q) {
		r.T.Fatalf("the enforcer answers %v to %v, and the chaos test's model of it does not", allowed, q)
	}
	return allowed
}

func (r *randomSite) step() {
	if r.random.IntN(5) == 0 {
		r.rename()
		return
	}
	key, setting := pick(r, append([]string{"Acme", "Acme", "ACME", "Other", courseA}, courseKeys...)...), pick(r, "on", "on", "off", "off", "inherit")
	r.T.Log("save", key, setting)
	r.django.Call("save", key, setting)
	r.flags.Set(key, setting)
	r.Settle()
}

// rename gives someone a new name. Half the time, someone else then takes the old one.
func (r *randomSite) rename() {
	accounts := slices.SortedFunc(maps.Keys(r.tables.Names), func(a, b string) int { return strings.Compare(r.tables.Names[a], r.tables.Names[b]) })
	r.random.Shuffle(len(accounts), func(i, j int) { accounts[i], accounts[j] = accounts[j], accounts[i] })
	name := fmt.Sprint("new", r.random.Uint32())
	for _, account := range accounts[:pick(r, 1, 2)] {
		old := r.tables.Names[account]
		r.T.Log("rename", old, "to", name)
		r.Exec("UPDATE auth_user SET username = $1 WHERE username = $2", name, old)
		r.check.FormerNames[account], name = append(r.check.FormerNames[account], old), old
	}
}
