package plan

import (
	"cmp"
	"fmt"
	"slices"

	"cdcwatch/internal/command"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

// Stage is how far along a rollout is. The numbers are the values of a metric.
type Stage int

// The stages.
const (
	StageReconcile Stage = iota + 1
	StageSwitch
	StageCloseGaps
	StageSetGlobal
	StageTidy
	StageBringOver
	StageComplete
	StageBlocked
	StageSettleStale
	StageMendStuck
	StageGoBack
)

// Advice is a step in words. It holds no username.
type Advice struct {
	Stage    Stage  `json:"-"`
	Sentence string `json:"next_step"`
	// Command does the step, unless it has to refuse. It never lifts a person's Force Off.
	Command command.Command `json:"next_command"`
	// ManualCommand is for a person: to take the step, or to look into it first.
	ManualCommand command.Command `json:"next_manual_command,omitzero"`
}

// GoalOf returns the way that a site is going. That is back if the whole site has been turned off under a
// global flag that is still on, or if the newest override is a step back and the way back is not finished.
func GoalOf(site Site) Goal {
	if site.Flags.Global {
		wasTurnedOff := func(org Org) bool { return site.setting(org.Scope) == transition.Off && org.SavedBy == ByWholeSite }
		return Goal{Back: slices.ContainsFunc(site.Orgs, wasTurnedOff)}
	}
	for newest := range site.Flags.InForce() {
		return Goal{Back: site.wasTurnedOffWithAll(newest.Scope) && For(site, Goal{Back: true}).Saves() > 0}
	}
	return Goal{}
}

func (s Site) wasTurnedOffWithAll(target scope.Scope) bool {
	return !s.Flags.Of(target).IsOn() && s.hasUnit(func(unit Unit) bool {
		return unit.SavedBy == ByWholeSite && s.Collations.Fold(unit.Scope) == s.Collations.Fold(target)
	})
}

// NeedsReconciling reports misplaced roles that a run can mend now. They come before the rollout, since they may be locking staff out.
func (s Site) NeedsReconciling() bool {
	isBlocked := map[scope.Scope]bool{}
	for _, run := range s.ForeignRuns {
		isBlocked[s.Collations.Fold(run.Scope)] = true
	}
	for _, org := range s.Orgs {
		if isBlocked[s.Collations.Fold(org.OnlyDrift)] {
			isBlocked[s.Collations.Fold(org.Scope)] = true
		}
		if org.Movable == 0 || !isBlocked[s.Collations.Fold(org.Scope)] {
			continue
		}
		// The org's run is the one that would mend the courses that agree with it.
		for _, course := range org.Courses {
			if s.Flags.Of(course.Scope).IsOn() == s.Flags.Of(org.Scope).IsOn() {
				isBlocked[s.Collations.Fold(course.Scope)] = true
			}
		}
	}
	return s.Blocker == "" && s.hasUnit(func(unit Unit) bool { return unit.Movable > 0 && !isBlocked[s.Collations.Fold(unit.Scope)] })
}

// FirstCommand is the one to show a person, who should look before acting.
func (a Advice) FirstCommand() command.Command { return cmp.Or(a.ManualCommand, a.Command) }

// Advise returns the first thing to do on the way to a rollout's goal.
func (p *Plan) Advise() Advice {
	switch total := p.Site.Total(); {
	case p.Site.NeedsReconciling():
		return Advice{Stage: StageReconcile, Sentence: describeReconcile(total.Movable-total.Revoked, total.Revoked), Command: command.Of("reconcile")}
	case total.Stale > 0 && p.Site.Blocker == "":
		return p.describe(Step{Kind: Person, Task: SettleStale, Roles: total.Stale})
	case len(p.Steps) == 0:
		return Advice{Stage: StageComplete, Sentence: "None: the rollout is complete."}
	default:
		return p.describe(p.Steps[0])
	}
}

// Tasks lists what a person can do now. The last tasks wait until cdcwatch's own steps are done.
func (p *Plan) Tasks() []Advice {
	if p.IsRefused() {
		return p.Refusals
	}
	tasks := []Advice{}
	for _, step := range p.Steps {
		if step.Kind == Person && len(step.Needs) == 0 {
			tasks = append(tasks, p.describe(step))
		}
	}
	return tasks
}

// Blockers lists the tasks that one of cdcwatch's own steps has to wait for.
func (p *Plan) Blockers() (tasks []Advice) {
	for position, task := range p.Steps {
		waitsForIt := func(step Step) bool { return step.IsWork() && slices.Contains(step.Needs, position) }
		if task.Kind == Person && slices.ContainsFunc(p.Steps, waitsForIt) {
			tasks = append(tasks, p.describe(task))
		}
	}
	return tasks
}

func describeReconcile(toMove, toDelete int64) string {
	moves := "the " + printable.Count(toMove, "role") + " in the wrong system"
	deletions := "the " + printable.Count(toDelete, "role") + " revoked during their move"
	switch {
	case toDelete == 0:
		return "Move " + moves + "."
	case toMove == 0:
		return "Delete " + deletions + "."
	default:
		return "Move " + moves + ", and delete " + deletions + "."
	}
}

// StaleRemedy introduces Selection.StaleCommand.
const StaleRemedy = "This completes the revocation; with --stale=keep instead, the person keeps the role"

const readThePlan = ". Read the plan first: it names anyone who would lose access."

// describe puts one of a rollout's steps in words. One of cdcwatch's own stands for all that the same command would take.
func (p *Plan) describe(step Step) Advice {
	rollout := p.Goal.RolloutCommand()
	var orgs, roles int64
	for _, other := range p.Steps {
		if other.Kind == Switch {
			orgs++
			roles += other.Roles
		}
	}
	size := printable.Count(roles, "role") + " in " + printable.Count(orgs, "scope")
	switch {
	case step.Kind == Person:
		return step.describeTask(p.Goal)
	case step.Kind == Tidy:
		return Advice{Stage: StageTidy, Sentence: "Clear the overrides that the global flag has made needless.", Command: rollout}
	case orgs == 0:
		return Advice{Stage: StageSwitch, Sentence: "Force off the keys that openedx-authz cannot hold.", Command: rollout}
	case p.Goal.Back:
		return Advice{Stage: StageGoBack, Sentence: "Take the rest back to the legacy table: " + size + readThePlan, Command: rollout, ManualCommand: rollout.With("--dry-run")}
	default:
		return Advice{Stage: StageSwitch, Sentence: "Switch the rest: " + size + readThePlan, Command: rollout, ManualCommand: rollout.With("--dry-run")}
	}
}

func (s Step) describeTask(goal Goal) Advice {
	manual := func(stage Stage, toRun command.Command, sentence string, args ...any) Advice {
		return Advice{Stage: stage, Sentence: fmt.Sprintf(sentence, args...), ManualCommand: toRun}
	}
	switch s.Task {
	case FinishRestore:
		return manual(StageBlocked, command.Of("resume"), "A dump seems to be loading. Let it finish, or load it again if it was cut short. Only if the tables are as they should be, end the hold.")
	case RunSetup:
		return manual(StageBlocked, command.Of("setup"), "No role can move until cdcwatch's tables and indexes are set up.")
	case AbandonRun:
		return manual(StageBlocked, command.Of("runs abandon").With(s.RunID), "Run %d, which Django started, blocks %s. If its process is dead, abandon it.", s.RunID, s.Scope)
	case SettleStale:
		return manual(StageSettleStale, goal.StaleCommand(), "Settle the %s. %s.", printable.Count(s.Roles, "stale role"), StaleRemedy)
	case TurnFlag:
		return manual(StageSwitch, goal.RolloutCommand(), "The global flag keeps the roles of %s where they are. Turn the flag together with the roles.", printable.Count(s.Roles, "org"))
	case MendStuck:
		return manual(StageMendStuck, goal.VerifyCommand(), "Mend by hand the %s that no run can move; each is listed with its cause.", printable.Count(s.Roles, "role"))
	case CloseGaps:
		return manual(StageCloseGaps, goal.VerifyCommand(), "Close the %s; each is listed with its remedy.", printable.Count(s.Roles, "access gap"))
	case SetGlobal:
		return manual(StageSetGlobal, command.Manage("waffle_flag").With(transition.FlagName, "--everyone", "--create"), "Set the global flag's Everyone to Yes, in Django Admin or with this command.")
	case UnsetGlobal:
		return manual(StageGoBack, command.Manage("waffle_flag").With(transition.FlagName, "--deactivate"), "To finish going back, set the global flag's Everyone to No, in Django Admin or with this command.")
	}
	lift := command.Of("switch").With(s.Setting).WithKeys(s.Key)
	if s.Setting == transition.On {
		return manual(StageSwitch, lift, "Every role is in a scope that is forced off, so the global flag would change nothing. Switch those that are ready.")
	}
	return manual(StageBringOver, lift, "Bring over the scopes that are forced off, when they are ready, and then run the rollout again.")
}
