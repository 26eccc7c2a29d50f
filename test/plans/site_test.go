package plans

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"cdcwatch/test/access"
	"cdcwatch/test/harness"
)

const ccx = "ccx-v1:Acme+A+1+ccx@1"

var (
	orgs    = []string{"Acme", "Birch"}
	courses = []string{"course-v1:Acme+A+1", "course-v1:Acme+B+1", "course-v1:Birch+A+1"}
	// teamless never gets a role of its own.
	teamless = "course-v1:Acme+Empty+1"
	users    = []string{"ana", "bo", "cy", "d,i"}

	legacyRoles = []string{"staff", "staff", "instructor", "limited_staff", "finance_admin", "ccx_coach", "beta_testers"}
	authzRoles  = []string{"course_staff", "course_staff", "course_admin", "course_limited_staff", "course_auditor"}
)

// site is a database that one random site after another is played on.
type site struct {
	*harness.Site
	random *rand.Rand
	// story is all that has been done, for a failure to show.
	story     []string
	hasFailed bool
	admin     string
	// revoked is the roles that a person has taken away, and nobody has given back.
	revoked map[role]bool
}

func pick[T any](s *site, choices ...T) T { return choices[s.random.IntN(len(choices))] }

func (s *site) oneIn(n int) bool { return s.random.IntN(n) == 0 }

func (s *site) tell(format string, args ...any) {
	s.story = append(s.story, fmt.Sprintf(format, args...))
}

// begin empties the site, and fills it by a seed.
func (s *site) begin(seed uint64) {
	s.random = rand.New(rand.NewPCG(seed, 0))
	s.story = []string{fmt.Sprint("seed ", seed)}
	s.hasFailed, s.revoked = false, map[role]bool{}
	var statements []string
	for table := range strings.FieldsSeq(`cdcwatch.journal cdcwatch.queue waffle_flag
		waffle_utils_waffleflagcourseoverridemodel waffle_utils_waffleflagorgoverridemodel student_courseaccessrole student_courseaccessrolehistory
		openedx_authz_roleassignmentaudit openedx_authz_extendedcasbinrule openedx_authz_usersubject openedx_authz_authzcourseauthoringmigrationrun auth_user`) {
		statements = append(statements, "DELETE FROM "+table)
	}
	s.Exec(strings.Join(statements, "; ") + "; DELETE FROM casbin_rule WHERE ptype = 'g'; UPDATE casbin_rule SET ptype = 'p'")
	s.admin = s.account("admin")
	for range 1 + s.random.IntN(6) {
		s.grantLegacy()
	}
	s.wait()
	for range s.random.IntN(5) {
		s.act()
	}
}

// act is something that staff, an admin or a plugin does, with no daemon to follow it.
func (s *site) act() {
	s.do(pick(s, s.grantLegacy, s.grantLegacy, s.grantAuthz, s.grantAuthz, s.grantAuthz, s.grantLookalike, s.revoke, s.revoke, s.tidy, s.rename, s.changeAccount, s.grantSiteWide,
		s.saveOverride, s.saveOverride, s.setGlobal, s.dropPolicy, s.copySomeOrg, s.copyAndRevoke, s.copyAndRevoke, s.copyAndRevoke))
}

func (s *site) do(act func()) {
	act()
	s.forgetReturned()
	s.wait()
}

// wait keeps acts apart, as a real site's are. A copy back and a shell's revocation within minutes are what Open edX's rollback leaves.
func (s *site) wait() { s.LetTimePass(time.Hour) }

func (s *site) copySomeOrg() { s.copy(pick(s, orgs...), s.oneIn(2)) }

func (s *site) copy(org string, isBack bool) {
	s.tell("Open edX copies %s (back: %v)", org, isBack)
	if isBack {
		s.CopyBack(org)
	} else {
		s.CopyForward(org)
	}
}

// copyAndRevoke is the way to a stale role, which single acts would seldom find.
func (s *site) copyAndRevoke() {
	org := pick(s, orgs[0], orgs[0], orgs[1])
	now := s.lookAtRoles()
	isOn := now.flags.On(org)
	s.do(func() { s.copy(org, isOn) })
	switch s.random.IntN(4) {
	case 0:
		s.do(func() { s.save(org, map[bool]string{false: "on", true: "off"}[isOn]) })
	case 1:
		s.do(func() { s.saveGlobal(fmt.Sprint(!isOn)) })
	}
	if s.oneIn(6) {
		s.do(s.rename)
	}
	s.do(s.revoke)
	pick(s, s.revoke, s.rename, s.saveGlobalAgain, func() {})()
}

func (s *site) someTeam() string {
	return pick(s, append([]string{"course-v1:Acme+*", "course-v1:Acme+*", "course-v1:Birch+*", courses[0]}, courses...)...)
}

// someScope is in another letter case now and then, where that names the same scope.
func (s *site) someScope() string {
	key := pick(s, append([]string{orgs[0], orgs[1], teamless}, courses...)...)
	if harness.OnMySQL && s.oneIn(6) {
		return strings.NewReplacer("+A+", "+a+", "Birch+", "Birch+", "Birch", "BIRCH").Replace(key)
	}
	return key
}

func (s *site) grantLegacy() {
	key := s.someTeam()
	if s.oneIn(10) {
		key = ccx
	}
	name := pick(s, legacyRoles...)
	if key == ccx {
		name = "ccx_coach"
	}
	s.grant(stored{role: role{key: key}, user: pick(s, users[0], users[0], users[1], users[1], users[2], pick(s, users...)), spelled: name, org: access.Org(key)})
}

func (s *site) grantLookalike() {
	key := pick(s, courses[0], strings.Replace(courses[0], "+A+", "+a+", 1))
	s.grant(stored{role: role{key: key}, user: pick(s, users[:2]...), spelled: "staff", org: pick(s, "acme", "Acme")})
}

func (s *site) grantAuthz() {
	s.grant(stored{role: role{key: s.someTeam()}, isRule: true, user: pick(s, users[:3]...), spelled: pick(s, authzRoles...)})
}

func (s *site) grantSiteWide() {
	s.grant(stored{role: role{key: access.SiteWide}, isRule: true, user: pick(s, users[:3]...), spelled: pick(s, authzRoles...)})
}

func (s *site) changeAccount() {
	user, change := pick(s, users[:3]...), pick(s, "is_active = false", "is_staff = true", "is_superuser = true")
	s.tell("set %s for %s", change, user)
	s.Exec("UPDATE auth_user SET "+change+" WHERE username = $1", user)
}

// rename frees a name, which the next grant to it gives to a new account.
func (s *site) rename() {
	user := pick(s, users[:3]...)
	s.tell("rename %s", user)
	s.Exec("UPDATE auth_user SET username = $1 WHERE username = $2", fmt.Sprint(user, len(s.story)), user)
}

func (s *site) saveOverride() { s.save(s.someScope(), pick(s, "on", "on", "off", "inherit")) }

// save also journals the override as a daemon would that has not opted in, which gives a replay its work.
func (s *site) save(key, setting string) {
	s.tell("save %s %s", key, setting)
	level := "org"
	if strings.Contains(key, ":") {
		level = "course"
	}
	s.Exec(`INSERT INTO cdcwatch.journal (scope_type, override_id, scope_key, setting, change_date, source, decision, outcome, settled_at)
		SELECT $1, id, $2, $3, change_date, 'poll', 'forward', 'observed', now() FROM waffle_utils_waffleflag`+level+"overridemodel WHERE id = "+s.Save(key, setting), level, key, setting)
}

func (s *site) setGlobal() { s.saveGlobal(pick(s, "true", "false", "NULL")) }

func (s *site) saveGlobal(everyone string) {
	s.tell("global flag %s", everyone)
	s.SetGlobal(false)
	s.Exec("UPDATE waffle_flag SET authenticated = true, everyone = " + everyone)
}

// saveGlobalAgain changes nothing but the one date that waffle keeps.
func (s *site) saveGlobalAgain() {
	s.tell("global flag saved again")
	s.Exec("UPDATE waffle_flag SET modified = now()")
}

func (s *site) dropPolicy() {
	if s.oneIn(3) {
		s.tell("no policy for staff")
		s.Exec("UPDATE casbin_rule SET ptype = 'x' WHERE v0 = 'role^course_staff'")
	}
}

// someCommand is one that changes roles or flags.
func (s *site) someCommand() []string {
	switch verb := pick(s, "rollout", "rollout", "rollout", "rollout", "switch", "switch", "switch", "reconcile", "reconcile", "migrate", "rollback", "replay"); verb {
	case "rollout":
		command := append([]string{verb}, pick(s, nil, []string{"--back"})...)
		for range pick(s, 0, 0, 1, 2) {
			command = append(command, "--except", s.someScope())
		}
		return command
	case "switch":
		scopes := pick(s, []string{s.someScope()}, []string{s.someScope(), s.someScope()}, []string{"--all"})
		return append([]string{verb, pick(s, "on", "on", "off", "off", "inherit")}, scopes...)
	case "reconcile":
		return append([]string{verb}, pick(s, nil, nil, []string{s.someScope()})...)
	case "replay":
		return []string{verb, "--since", "30d"}
	default:
		scopes := pick(s, []string{"--org-id", pick(s, orgs...)}, []string{"--course-id-list", pick(s, courses...)}, []string{"--all"})
		return slices.Concat([]string{verb}, scopes, pick(s, nil, []string{"--delete"}, []string{"--delete"}))
	}
}
