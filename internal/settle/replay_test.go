package settle

import (
	"testing"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

func TestReconsider(t *testing.T) {
	course, library := scope.OfCourse("course-v1:Acme+A+1"), scope.OfCourse("library-v1:Acme+L")
	const on, off, inherit = transition.On, transition.Off, transition.Inherit
	const completed, failed = store.Outcome(migrator.Completed), store.Outcome(migrator.Failed)
	for name, c := range map[string]struct {
		scope scope.Scope
		// The scope's rows: the one before, the one that is replayed, and any that has replaced it.
		prior, saved, later transition.Setting
		was                 store.Outcome
		want                Verdict
	}{
		"only observed":                     {course, "", on, "", store.Observed, Due},
		"failed":                            {course, off, on, "", failed, Due},
		"a way back that failed":            {course, on, inherit, "", failed, Due},
		"completed":                         {course, off, on, "", completed, InPlace},
		"a new setting, to the same effect": {course, off, inherit, "", store.NoRun, InPlace},
		"a repeat":                          {course, on, on, "", store.Observed, Unchanged},
		"turned back since":                 {course, "", on, off, store.Observed, Overtaken},
		"cleared since":                     {course, "", on, inherit, failed, Overtaken},
		"saved again since":                 {course, "", on, on, failed, Due},
		"a library forced on":               {library, "", on, "", failed, Unmigratable},
		"a library forced off":              {library, on, off, "", store.Observed, Unchanged},
	} {
		saved := transition.Override{Scope: c.scope, Row: transition.Row{ID: 2, Setting: c.saved}}
		now := situation{entry: store.Entry{Outcome: c.was}, present: transition.Flag{Course: saved.Row}}
		if c.prior != "" {
			now.prior = transition.Row{ID: 1, Setting: c.prior}
		}
		if c.later != "" {
			now.present.Course = transition.Row{ID: 3, Setting: c.later}
		}
		got := reconsider(saved, now)
		if needsReason := c.want == Overtaken || c.want == Unmigratable; got.Verdict != c.want || (got.Why != "") != needsReason {
			t.Errorf("%s: got %+v, want %s", name, got, c.want)
		}
	}
}
