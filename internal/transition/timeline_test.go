package transition

import (
	"strings"
	"testing"
	"time"

	"cdcwatch/internal/scope"
)

func TestWhereTheFlagHasPointed(t *testing.T) {
	course := scope.OfCourse("course-v1:Acme+A+1")
	scopes := map[string]scope.Scope{"global": {}, "org": scope.OfOrg("Acme"), "course": course, "other": scope.OfOrg("Other")}
	// The saves are a second apart, from 1, and global=inherit is the flag's creation.
	// Each answer has a sign for every second from 0: + on, - off, and ? both.
	for saves, want := range map[string]struct{ mayHaveBeen, hasBeenSince string }{
		"":                                 {"-", "-"},
		"other=on":                         {"--", "--"},
		"org=on org=on":                    {"-++", "?++"},
		"org=on course=off":                {"-+-", "??-"},
		"org=on org=off org=on":            {"-+-+", "???+"},
		"org=on course=off course=inherit": {"-+-+", "???+"},
		"course=on org=off org=on":         {"-+++", "?+++"},
		"global=inherit global=on":         {"-?+", "?++"},
		"global=inherit global=off":        {"-?-", "---"},
		"global=inherit org=on global=off": {"-?++", "?+++"},
		"global=inherit org=off org=inherit global=on":      {"-?-?+", "???++"},
		"global=inherit global=off org=on org=inherit":      {"-?-+-", "????-"},
		"course=on global=inherit global=on course=inherit": {"-++++", "?++++"},
	} {
		timeline := NewTimeline(scope.Collations{})
		for i, save := range strings.Fields(saves) {
			level, setting, _ := strings.Cut(save, "=")
			timeline.Add(Save{Scope: scopes[level], Setting: Setting(setting), At: time.Unix(int64(i+1), 0)})
		}
		signs := func(pointed func(Direction, time.Time) bool) (all string) {
			for second := range int64(len(strings.Fields(saves)) + 1) {
				at := time.Unix(second, 0)
				all += map[[2]bool]string{{true, false}: "+", {false, true}: "-", {true, true}: "?"}[[2]bool{pointed(Forward, at), pointed(Rollback, at)}]
			}
			return all
		}
		past := timeline.Of(course)
		if got := signs(past.MayHavePointed); got != want.mayHaveBeen {
			t.Errorf("after %q it may have been %s, want %s", saves, got, want.mayHaveBeen)
		}
		if got := signs(past.HasPointed); got != want.hasBeenSince {
			t.Errorf("after %q it has since been %s, want %s", saves, got, want.hasBeenSince)
		}
	}
}

func TestAnOrgsPastLeavesOutItsCourses(t *testing.T) {
	timeline := NewTimeline(scope.Collations{})
	timeline.Add(Save{Scope: scope.OfCourse("course-v1:Acme+A+1"), Setting: On, At: time.Unix(1, 0)})
	if past := timeline.Of(scope.OfOrg("Acme")); len(past) > 0 {
		t.Errorf("the past is %v", past)
	}
}
