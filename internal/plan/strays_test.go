package plan

import (
	"slices"
	"strings"
	"testing"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

func TestWhoseLegacyRowsAreStrays(t *testing.T) {
	const on, off = transition.On, transition.Off
	scopes := map[string]scope.Scope{"Acme": acme, "Birch": birch, "A": courseA, "B": scope.OfCourse("course-v1:Acme+B+1")}
	for name, c := range map[string]struct {
		global    bool
		overrides settings
		runs      string
		want      []scope.Scope
	}{
		"an org that is forced on":                  {false, settings{acme: on}, "", []scope.Scope{acme}},
		"a course that is forced on":                {false, settings{courseA: on}, "", []scope.Scope{courseA}},
		"the global flag alone":                     {true, nil, "", nil},
		"an org that has moved":                     {true, nil, "Acme=forward", []scope.Scope{acme}},
		"the same, under a global flag that is off": {false, nil, "Acme=forward", nil},
		"the same, and forced off since":            {true, settings{acme: off}, "Acme=forward", nil},
		"only a course has moved":                   {true, nil, "A=forward", nil},
		"an org that has gone back":                 {true, nil, "Acme=forward Birch=forward Acme=rollback", []scope.Scope{birch}},
		"and forward again":                         {true, nil, "Acme=forward Acme=rollback Acme=forward", []scope.Scope{acme}},
		"a course has gone back":                    {true, nil, "Acme=forward A=rollback", nil},
		"and that course forward again":             {true, nil, "Acme=forward A=rollback A=forward", []scope.Scope{acme}},
		"and another course forward":                {true, nil, "Acme=forward A=rollback B=forward", nil},
		"and its org forward again":                 {true, nil, "Acme=forward A=rollback Acme=forward", []scope.Scope{acme}},
		"a course has gone back, and is forced off": {true, settings{courseA: off}, "Acme=forward A=rollback", []scope.Scope{acme}},
		"a course went back before its org moved":   {true, nil, "A=rollback Acme=forward", []scope.Scope{acme}},
	} {
		moved := NewMovedOrgs(twoOrgs(c.global, c.overrides))
		for run := range strings.FieldsSeq(c.runs) {
			key, direction, _ := strings.Cut(run, "=")
			moved.Add(roles.PastRun{Scope: scopes[key], Direction: transition.Direction(direction)})
		}
		if got := moved.Strays(); !slices.Equal(got, c.want) {
			t.Errorf("%s: the strays are in %v, want %v", name, got, c.want)
		}
	}
}

func TestAnOrgWithNothingToMoveHasNoStrays(t *testing.T) {
	site := twoOrgs(false, settings{acme: transition.On})
	site.Orgs[0].Movable, site.Orgs[0].Stale, site.Orgs[0].Stuck = 0, 1, 1
	if got := NewMovedOrgs(site).Strays(); got != nil {
		t.Errorf("the strays are in %v", got)
	}
}
