package e2e

import (
	"slices"
	"strings"
	"testing"

	"cdcwatch/internal/survey"
	"cdcwatch/test/harness"
)

// harms has the ways in which the site can make a turn of the flag harmful once its plan has been shown.
// Each is done in the team of someone whose role is in both systems, and returns what the command is to say.
var harms = map[string]func(*harness.Site, side, member) string{
	"a revival": func(s *harness.Site, d side, copied member) string {
		copied.revoke(s, d.live)
		return copied.name + " would get the revoked role " + copied.roleIn(d.stale) + " in " + copied.key + " back"
	},
	"a loss": func(s *harness.Site, d side, copied member) string {
		// The other system cannot hold either role.
		if d == staleRow {
			s.GrantAuthz("eve", "course_auditor", copied.key)
			return "eve would lose course_auditor in " + copied.key
		}
		s.Grant("e,ve", "staff", copied.key)
		return "e,ve would lose staff in " + copied.key
	},
}

// startHeld returns a command that is held at its first write, which is of ana's role.
func (d side) startHeld(s *harness.Site, line string) (p *harness.Process, lift func()) {
	s.T.Helper()
	write, isAnas := "INSERT ON casbin_rule", "NEW.v0 = 'user^ana'"
	if d == staleRow {
		write, isAnas = "INSERT ON student_courseaccessrole", "NEW.course_id = '"+courseA+"'"
	}
	lift = s.StallBefore(write, isAnas)
	p = s.Start(strings.Fields(line)...)
	s.AwaitStalled()
	return p, lift
}

// wantUnturned does a harm while a command is held. The victim's org must stay as it was.
func (d side) wantUnturned(s *harness.Site, line, org string, harm func() string) {
	s.T.Helper()
	rolesOfOrg := func() []string {
		return slices.DeleteFunc(s.Roles(), func(role string) bool { return !strings.Contains(role, ":"+org+"+") })
	}
	p, lift := d.startHeld(s, line)
	reason := harm()
	before := rolesOfOrg()
	lift()
	p.WantExit(1, reason)
	if slices.Contains(overridesInForce(s), org+" "+d.onto) || !slices.Equal(rolesOfOrg(), before) {
		s.T.Fatalf("%s was switched, or its roles were moved", org)
	}
}

func TestAnOrgIsNotSwitchedIfHarmAroseWhileAnEarlierOneMoved(t *testing.T) {
	onEachSide(t, func(t *testing.T, d side) {
		for name, harm := range harms {
			for _, c := range []struct {
				line   string
				victim member
			}{
				{d.rolloutOnto + " --yes", cy},
				// These flags cover only those whom the plan named.
				{"switch " + d.onto + " Acme Other --yes --accept-gaps --stale=keep", staffOf("course-v1:Other+*", "di")},
			} {
				t.Run(name+" in "+c.line, func(t *testing.T) {
					t.Parallel()
					s := d.copied(t, c.victim)
					ana.grant(s, d.live)
					d.wantUnturned(s, c.line, "Other", func() string { return harm(s, d, c.victim) })
				})
			}
		}
	})
}

func TestARunDoesNotCommitIfHarmAroseBetweenItsPages(t *testing.T) {
	onEachSide(t, func(t *testing.T, d side) {
		for name, harm := range harms {
			// The run has read the first team by then, and has yet to read the last: it reads two pages ahead.
			for _, victim := range []member{staffOf(courseA, "abe"), staffOf("course-v1:Acme+Z+1", "zed")} {
				t.Run(name+" in "+victim.key, func(t *testing.T) {
					t.Parallel()
					s := d.copied(t, victim)
					ana.grant(s, d.live)
					s.Exec("INSERT INTO auth_user (username, password) SELECT concat('user', i), '!' FROM generate_series(1, $1) AS i", survey.PageSize)
					for _, course := range []string{courseB, "course-v1:Acme+C+1", "course-v1:Acme+D+1"} {
						if d == staleRow {
							s.Exec(`INSERT INTO casbin_rule (ptype, v0, v1, v2, v3, v4, v5)
								SELECT 'g', concat('user^', username), 'role^course_staff', $1, '', '', '' FROM auth_user WHERE username LIKE 'user%'`, "course-v1^"+course)
						} else {
							s.Exec("INSERT INTO student_courseaccessrole (user_id, role, org, course_id) SELECT id, 'staff', 'Acme', $1 FROM auth_user WHERE username LIKE 'user%'", course)
						}
					}
					line := "switch " + d.onto + " Acme --yes"
					if name == "a revival" && victim.key == courseA { // its two rows are a pair by then, so the revocation is seen
						p, lift := d.startHeld(s, line)
						harm(s, d, victim)
						lift()
						p.WantExit(0, "revoked "+victim.named(d.stale))
						return
					}
					d.wantUnturned(s, line, "Acme", func() string { return harm(s, d, victim) })
					s.AwaitRun("Acme", "skipped")
				})
			}
		}
	})
}
