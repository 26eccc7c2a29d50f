package transition

import (
	"testing"

	"cdcwatch/internal/scope"
)

func TestSettingOf(t *testing.T) {
	for _, c := range []struct {
		enabled bool
		choice  string
		want    Setting
	}{
		{true, "on", On}, {true, "off", Off}, {false, "on", Inherit},
		{false, "off", Inherit}, {true, "", Inherit}, {true, "ON", Inherit},
	} {
		if got := SettingOf(c.enabled, c.choice); got != c.want {
			t.Errorf("SettingOf(%v, %q) = %q, want %q", c.enabled, c.choice, got, c.want)
		}
	}
}

// Each table has a line per prior row (none, inherit, on, off) and a letter per
// saved row (inherit, on, off): F and R run, f and r look, a dot does nothing.
func TestDecideOverEveryState(t *testing.T) {
	tables := map[bool][4]string{
		false: {"RFR", ".Fr", "R.R", "rF."},
		true:  {"FFR", ".fR", "f.R", "FF."},
	}
	rows := []Row{{}, {1, Inherit}, {1, On}, {1, Off}}
	check := func(level scope.Type, above Flag, aboveIsOn bool) {
		for p, prior := range rows {
			for s, saved := range rows[1:] {
				// The row in force at the saved row's own level must not matter.
				for _, inForce := range rows {
					d := Decide(Override{Scope: scope.Scope{Type: level}, Row: saved}, prior, above.With(level, inForce))
					got := map[Decision]byte{
						{Run, Forward}: 'F', {Run, Rollback}: 'R', {Check, Forward}: 'f', {Check, Rollback}: 'r',
						{Nothing, Forward}: '.', {Nothing, Rollback}: '.',
					}[d]
					if want := tables[aboveIsOn][p][s]; got != want {
						t.Errorf("%s %q to %q under %+v: got %c, want %c", level, prior.Setting, saved.Setting, above, got, want)
					}
				}
			}
		}
	}
	for _, global := range []bool{false, true} {
		check(scope.Org, Flag{Global: global}, global)
		check(scope.Course, Flag{Global: global}, global)
		check(scope.Course, Flag{Global: global, Org: Row{9, Inherit}}, global)
		check(scope.Course, Flag{Global: global, Org: Row{9, On}}, true)
		check(scope.Course, Flag{Global: global, Org: Row{9, Off}}, false)
	}
}

func TestOvertakenNamesTheRow(t *testing.T) {
	for want, present := range map[string]Flag{
		"": {Course: Row{7, On}, Org: Row{3, Off}},
		"Overtaken by course override row 7: the flag is now off.":                                                {Course: Row{7, Off}, Global: true},
		"Overtaken by course override row 7, which leaves the choice to org override row 3: the flag is now off.": {Course: Row{7, Inherit}, Org: Row{3, Off}},
		"Overtaken by the global flag: the flag is now off.":                                                      {},
	} {
		if got := Overtaken(scope.Course, Forward, present); got != want {
			t.Errorf("Overtaken(%+v) = %q, want %q", present, got, want)
		}
	}
}
