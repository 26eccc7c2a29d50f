package transition

import (
	"fmt"

	"cdcwatch/internal/scope"
)

// Override is one saved row of the flag. Ids can be reused, so only all its fields identify it.
type Override struct {
	Scope scope.Scope
	Row
	// ChangeDate stays in the server's text form: only the server compares it.
	ChangeDate string
}

// Action is what a saved override calls for.
type Action int

const (
	// Nothing is due: the row repeats the one before it, or keeps a key off that openedx-authz cannot hold.
	Nothing Action = iota
	// Check is due when the setting changed and the effective state did not.
	// The level above may have been overtaken, or never migrated, so roles
	// can be misplaced all the same. A run is due only if some are.
	Check
	// Run is due: the effective state changed, or this is the scope's first row.
	Run
)

// Decision is an action and the direction that the saved row asks for.
type Decision struct {
	Action    Action
	Direction Direction
}

// Decide compares a saved row with the one before it. The levels above the
// row's own are taken from present, the flag as it stands.
func Decide(saved Override, prior Row, present Flag) Decision {
	before := present.With(saved.Scope.Type, prior).Direction()
	after := present.With(saved.Scope.Type, saved.Row).Direction()
	switch {
	case saved.Scope.Unsupported() && after == Rollback:
		return Decision{Nothing, after}
	case !prior.Exists() || before != after:
		return Decision{Run, after}
	case prior.Setting != saved.Setting:
		return Decision{Check, after}
	default:
		return Decision{Nothing, after}
	}
}

// Name is the decision as the journal and the metrics spell it.
func (d Decision) Name() string {
	if d.Action == Run {
		return string(d.Direction)
	}
	return NoChange
}

// NoChange names every decision that leaves the effective state as it was.
const NoChange = "no_change"

// Outdates reports whether a plan to save a setting, made when the flag was as planned, no longer holds: another
// row has replaced the one that it saw, a course's org has turned, or the roles would now go the other way.
func (f Flag) Outdates(planned Flag, level scope.Type, setting Setting) bool {
	if f.After(level, setting).Direction() != planned.After(level, setting).Direction() {
		return true
	}
	if f.Own(level).Says(setting) {
		return false
	}
	return f.Own(level).ID != planned.Own(level).ID || f.OfOrg().IsOn() != planned.OfOrg().IsOn()
}

// Overtaken says why moving a scope's roles in direction d would now go
// against the flag. It returns "" when it would not.
func Overtaken(level scope.Type, d Direction, present Flag) string {
	if present.Direction() == d {
		return ""
	}
	by := present.Source()
	if own := present.Own(level); own.Setting == Inherit {
		by = fmt.Sprintf("%s override row %d, which leaves the choice to %s", level, own.ID, by)
	}
	return fmt.Sprintf("Overtaken by %s: the flag is now %s.", by, present.Direction().Setting())
}
