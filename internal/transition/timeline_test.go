package transition

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"cdcwatch/internal/scope"
)

func TestSpellOf(t *testing.T) {
	course := scope.OfCourse("course-v1:Acme+A+1")
	scopes := map[string]scope.Scope{"global": {}, "org": scope.OfOrg("Acme"), "course": course, "other": scope.OfOrg("Other")}
	// The saves are a second apart, from 1. Each spell is "since, perhaps since".
	for saves, want := range map[string]string{
		"other=on":                                              "off",
		"org=on course=off":                                     "off",
		"global=off org=on org=inherit":                         "off",
		"org=on org=on":                                         "1, 1",
		"org=on org=off org=on":                                 "3, 3",
		"org=on course=off course=inherit":                      "3, 3",
		"course=on org=off org=on":                              "1, 1",
		"global=off org=on":                                     "2, 2",
		"other=on global=on":                                    "2, 0",
		"other=on org=on global=off":                            "2, 0",
		"org=off org=inherit global=on":                         "3, 2",
		"course=on org=on global=on org=inherit course=inherit": "1, 0",
	} {
		timeline := NewTimeline(scope.Collations{})
		for i, save := range strings.Fields(saves) {
			level, setting, _ := strings.Cut(save, "=")
			timeline.Add(Save{Scope: scopes[level], Setting: Setting(setting), At: time.Unix(int64(i+1), 0)})
		}
		got := "off"
		if spell, isOn := timeline.SpellOf(course); isOn {
			got = fmt.Sprint(spell.Since.Unix(), ", ", spell.PerhapsSince.Unix())
		}
		if got != want {
			t.Errorf("after %s the spell is %s, want %s", saves, got, want)
		}
	}
}
