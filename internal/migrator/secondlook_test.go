package migrator

import (
	"testing"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/transition"
)

func TestWhatToDoAboutALateSave(t *testing.T) {
	on := transition.Flag{Org: transition.Row{ID: 1, Setting: transition.On}}
	off := transition.Flag{Org: transition.Row{ID: 2, Setting: transition.Off}}
	offAgain := transition.Flag{Org: transition.Row{ID: 3, Setting: transition.Off}}
	saveOn := &store.NewOverride{Setting: transition.On, After: 2}
	for name, c := range map[string]struct {
		request Request
		flag    transition.Flag
		goesOn  bool
	}{
		"the flag agrees":                    {flag: on, goesOn: true},
		"the flag has turned":                {flag: off},
		"a switch finds the row that it saw": {request: Request{Save: saveOn}, flag: off, goesOn: true},
		"a switch finds a newer row":         {request: Request{Save: saveOn}, flag: offAgain},
		"a switch to inherit, global off":    {request: Request{Save: &store.NewOverride{Setting: transition.Inherit, After: 2}}, flag: off},
	} {
		c.request.Scope = scope.OfOrg("Acme")
		c.request.Direction = transition.Forward
		if err := c.request.checkFlag(c.flag); (err == nil) != c.goesOn {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestWhatToDoAboutACoursesLateSave(t *testing.T) {
	area := survey.NewArea(scope.Collations{}, scope.OfOrg("Acme"))
	flagsWith := func(key string, setting transition.Setting) *transition.Flags {
		flags := transition.NewFlags(scope.Collations{})
		flags.Set(scope.OfCourse(key), setting)
		return flags
	}
	for name, c := range map[string]struct {
		key                  string
		before, now          transition.Setting
		isSwitch, startsOver bool
	}{
		"it opts out":                {course, transition.Inherit, transition.Off, false, true},
		"it agrees":                  {course, transition.Inherit, transition.On, true, false},
		"it stays out":               {course, transition.Off, transition.Off, true, false},
		"it opts in, under a daemon": {course, transition.Off, transition.Inherit, false, false},
		"it opts in, under a switch": {course, transition.Off, transition.Inherit, true, true},
		"it is another org's":        {"course-v1:Birch+A+1", transition.Inherit, transition.Off, true, false},
	} {
		request := Request{Direction: transition.Forward}
		if c.isSwitch {
			request.Save = &store.NewOverride{}
		}
		if got := request.hasCourseTurned(area, flagsWith(c.key, c.before), flagsWith(c.key, c.now)); got != c.startsOver {
			t.Errorf("%s: starting over is %v", name, got)
		}
	}
}
