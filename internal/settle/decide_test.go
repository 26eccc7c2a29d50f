package settle

import (
	"fmt"
	"testing"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

func saveOf(target scope.Scope, id int64) Delivery {
	return Delivery{Insert: store.Insert{Override: transition.Override{Scope: target, Row: transition.Row{ID: id, Setting: transition.On}}}}
}

func TestWhatBecomesOfAnInsert(t *testing.T) {
	course, library := scope.OfCourse("course-v1:Acme+A+1"), scope.OfCourse("library-v1:Acme+L")
	const optedIn, observing, later = true, false, "Overtaken by a later row."
	for name, c := range map[string]struct {
		optIn         bool
		scope         scope.Scope
		action        transition.Action
		overtaken     string
		interruptions int
		want          handling
	}{
		"a flag that turns":                 {optedIn, course, transition.Run, "", 0, runNow},
		"the same, with no opt-in":          {observing, course, transition.Run, "", 0, observe},
		"a repeat":                          {optedIn, course, transition.Nothing, "", 0, journalOnly},
		"a new setting, to the same effect": {optedIn, course, transition.Check, "", 0, runIfMisplaced},
		"that, with no opt-in":              {observing, course, transition.Check, "", 0, journalOnly},
		"that, overtaken":                   {optedIn, course, transition.Check, later, 0, journalOnly},
		"that, for a library":               {optedIn, library, transition.Check, "", 0, journalOnly},
		"turned back since":                 {optedIn, course, transition.Run, later, 0, recordAsOvertaken},
		"a library, turned back since":      {optedIn, library, transition.Run, later, 0, runNow},
		"cut short twice":                   {optedIn, course, transition.Run, "", 2, runNow},
		"cut short three times":             {optedIn, course, transition.Run, "", 3, retryLater},
		"cut short, and then overtaken":     {optedIn, course, transition.Run, later, 3, recordAsOvertaken},
	} {
		d := saveOf(c.scope, 1)
		d.Interruptions = c.interruptions
		if got := (Policy{OptIn: c.optIn}).handlingOf(d, c.action, c.overtaken); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}

func TestAnOrderIsOvertakenOnlyByASaveThatChangesItsScope(t *testing.T) {
	row := func(id int64, setting transition.Setting) transition.Flag {
		return transition.Flag{Org: transition.Row{ID: id, Setting: setting}}
	}
	planned := row(1, transition.Off)
	for name, c := range map[string]struct {
		now  found
		want bool
	}{
		"nothing has changed":               {found{planned, store.Entry{Insert: store.Insert{Source: store.FromSwitchAll}}}, false},
		"an operator has claimed that row":  {found{planned, store.Entry{Insert: store.Insert{Source: store.FromSwitch}}}, true},
		"someone has saved what is ordered": {found{flag: row(2, transition.On)}, false},
		"someone has saved something else":  {found{flag: row(2, transition.Inherit)}, true},
	} {
		order := Order{Planned: planned, AfterSource: store.FromSwitchAll}
		order.Request = migrator.Request{Scope: scope.OfOrg("Acme"), Save: &store.NewOverride{Setting: transition.On}}
		if got := order.isOvertaken(c.now); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}

func TestWhichOrphansAreRunAgain(t *testing.T) {
	for trigger, want := range map[migrator.Trigger]bool{
		migrator.ByOverride: false, migrator.ByCatchUp: false, migrator.ByRecheck: false, migrator.BySwitch: false,
		migrator.ByRetry: true, migrator.ByReconcile: true, migrator.ByReplay: true, migrator.ByOperator: true,
	} {
		orphan := migrator.Record{Metadata: migrator.Metadata{Cdcwatch: &migrator.Details{Origin: migrator.Origin{Trigger: trigger}}}}
		if got := needsRedoing(orphan); got != want {
			t.Errorf("%s: got %v", trigger, got)
		}
	}
}

func TestClearUpsOfOneCommitStayTogether(t *testing.T) {
	var got [][]int64
	for _, batch := range Batches([]store.ClearUp{{ID: 1, Batch: 9}, {ID: 2, Batch: 3}, {ID: 3, Batch: 9}}) {
		got = append(got, store.ClearUpIDs(batch))
	}
	if fmt.Sprint(got) != "[[1 3] [2]]" {
		t.Errorf("got %v", got)
	}
}
