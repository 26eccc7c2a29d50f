package transition

import (
	"strings"
	"testing"
	"time"

	"cdcwatch/internal/scope"
)

func TestOnSince(t *testing.T) {
	course := scope.OfCourse("course-v1:Acme+A+1")
	scopes := map[string]scope.Scope{"global": {}, "org": scope.OfOrg("Acme"), "course": course, "other": scope.OfOrg("Other")}
	const isOff = -1
	// The saves are a second apart, from 0.
	for saves, want := range map[string]int64{
		"other=on":                         isOff,
		"org=on course=off":                isOff,
		"global=off org=on org=inherit":    isOff,
		"other=on global=on":               1,
		"org=on org=on":                    0,
		"org=on org=off org=on":            2,
		"org=on course=off course=inherit": 2,
		"course=on org=off org=on":         0,
		"org=on org=inherit global=on":     2,
		"course=on org=on global=on org=inherit course=inherit": 0,
	} {
		timeline := NewTimeline(scope.Collations{})
		for second, save := range strings.Fields(saves) {
			level, setting, _ := strings.Cut(save, "=")
			timeline.Add(Save{Scope: scopes[level], Setting: Setting(setting), At: time.Unix(int64(second), 0)})
		}
		if since, isOn := timeline.OnSince(course); isOn != (want != isOff) || isOn && since.Unix() != want {
			t.Errorf("after %s it is on (%v) since %d, want %d", saves, isOn, since.Unix(), want)
		}
	}
}
