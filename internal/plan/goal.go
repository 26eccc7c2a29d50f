package plan

import (
	"cdcwatch/internal/command"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// Verb is the command that a goal comes from.
type Verb int

// The verbs. Migrate stands for rollback too.
const (
	ToRollOut Verb = iota
	ToSwitch
	ToReconcile
	ToMigrate
	ToReplay
)

// Goal is what an operator asks for. The commands that change roles or flags differ in nothing else.
type Goal struct {
	Verb Verb
	Selection
	// Back is to the legacy table, for a rollout or a migration.
	Back bool
	// Except is scopes to keep out of a rollout: they are forced off, or on the way back left as they are.
	Except []scope.Scope
	// Setting is what a switch saves.
	Setting transition.Setting
	// Delete is what a migration needs, since without it Open edX's command of the same flags would copy.
	Delete bool
	// Unrecorded is the scopes of a replay that get a run even if no role is out of place.
	Unrecorded []scope.Scope

	AcceptGaps bool
	Stale      roles.StaleChoice
}

// Selection is the scopes that a command names. With none it is the whole site.
type Selection struct {
	Scopes []scope.Scope
	// From is the file that they came from, if it can be read again.
	From string
}

// IsSiteWide is false for a replay with no scope, which has nothing to do.
func (g Goal) IsSiteWide() bool { return len(g.Scopes) == 0 && g.Verb != ToReplay }

// Area returns the scopes to read, with the zero Scope for the site.
func (g Goal) Area() []scope.Scope {
	if g.IsSiteWide() {
		return []scope.Scope{{}}
	}
	return g.Scopes
}

func (g Goal) direction() transition.Direction {
	if g.Back {
		return transition.Rollback
	}
	return transition.Forward
}

// For plans everything from where the site is to the goal. The site need only cover the goal's Area.
func For(site Site, goal Goal) *Plan {
	b := newBuilder(site, goal)
	b.askFirst()
	switch {
	case goal.Verb == ToRollOut && goal.Back:
		b.goBack(goal.Except)
	case goal.Verb == ToRollOut:
		b.goForward(goal.Except)
	case goal.Verb == ToSwitch && goal.IsSiteWide():
		b.switchAll(goal.Setting)
	case goal.Verb == ToSwitch:
		b.switchNamed(goal.Scopes, goal.Setting)
	case goal.Verb == ToReconcile:
		b.reconcileAll()
	case goal.Verb == ToMigrate:
		b.migrate()
	default:
		b.reconcileEach(goal.Scopes)
	}
	b.askToMend()
	b.askAboutTheGlobalFlag()
	return b.plan
}

// Select returns the selection of one scope, or of the site if that is zero.
func Select(within scope.Scope) Selection {
	if within.Type == "" {
		return Selection{}
	}
	return Selection{Scopes: []scope.Scope{within}}
}

// addTo gives a command the selection as its arguments.
func (s Selection) addTo(c command.Command) command.Command {
	if s.From != "" {
		return c.With("--from", s.From)
	}
	var keys []string
	for _, target := range s.Scopes {
		keys = append(keys, target.Key)
	}
	return c.WithKeys(keys...)
}

// ReconcileCommand mends the selection's drift, and changes nothing beyond it.
func (s Selection) ReconcileCommand() command.Command { return s.addTo(command.Of("reconcile")) }

// StaleCommand deletes the selection's stale roles.
func (s Selection) StaleCommand() command.Command { return s.ReconcileCommand().With("--stale=delete") }

// VerifyCommand lists the selection's drift and gaps. For several scopes it lists the site's.
func (s Selection) VerifyCommand() command.Command {
	if len(s.Scopes) != 1 {
		return command.Of("verify")
	}
	return command.Of("verify").WithKeys(s.Scopes[0].Key)
}

// RolloutCommand repeats the exceptions of a way back, which unlike a Force Off last for one command.
func (g Goal) RolloutCommand() command.Command {
	if !g.Back && g.Setting != transition.Off {
		return command.Of("rollout")
	}
	back := command.Of("rollout --back")
	for _, excepted := range g.Except {
		back = back.With("--except").WithKeys(excepted.Key)
	}
	return back
}
