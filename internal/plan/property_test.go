package plan

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

var sites = flag.Uint64("sites", 2000, "how many random sites each property is tried on")

// operator takes steps in a world, as the commands do, and checks after each who has access.
type operator struct {
	*testing.T
	*world
	seed   uint64
	random *rand.Rand
	// mishaps is how many more steps may fail, or be overtaken by someone else's save.
	mishaps int
}

func forEachSite(t *testing.T, try func(*operator)) {
	for seed := range *sites {
		random := rand.New(rand.NewPCG(seed, 0))
		try(&operator{T: t, world: randomWorld(random), seed: seed, random: random, mishaps: random.IntN(4)})
	}
}

func (o *operator) fail(format string, args ...any) {
	o.Helper()
	o.Logf("seed %d: %v", o.seed, o.world)
	o.Fatalf(format, args...)
}

func (o *operator) hasMishap() bool {
	if o.mishaps == 0 || o.random.IntN(4) > 0 {
		return false
	}
	o.mishaps--
	return true
}

// perform takes a plan's steps. Only those in mayLack may lack access afterwards, and those whom someone else's save shuts out.
func (o *operator) perform(p *Plan, mayLack map[access]bool, othersSave bool) {
	o.Helper()
	if p.IsRefused() {
		return
	}
	for _, batch := range p.Batches() {
		if othersSave && p.Steps[batch[0]].Kind != Person && o.hasMishap() {
			target := o.someScope(o.random)
			o.save(target, pick(o.random, transition.On, transition.Off, transition.Inherit), ByOperator)
			o.run(target)
			maps.Copy(mayLack, o.lacking())
		}
		isOutdated := p.Expect().Outdated(o.flags())
		for _, position := range batch {
			step := p.Steps[position]
			if slices.ContainsFunc(step.Needs, func(needed int) bool { return needed >= batch[0] }) {
				o.fail("step %d needs one that is not before its batch: %+v", position, p.Steps)
			}
			isBlocked := slices.ContainsFunc(step.Needs, func(needed int) bool { return p.Steps[needed].State != Done })
			if step.Kind == Person || isBlocked || step.Type == scope.Org && isOutdated(step) || o.isOvertaken(step) || o.hasMishap() {
				continue
			}
			o.take(step)
			p.Steps[position].State = Done
			for lacks := range o.lacking() {
				if !mayLack[lacks] {
					o.fail("after step %d, nobody had named %+v\nthe plan: %+v", position, lacks, p.Steps)
				}
			}
		}
	}
}

// isOvertaken is what a run itself notices.
func (o *operator) isOvertaken(step Step) bool {
	flag := o.flags().Of(step.Scope)
	if step.Setting == "" {
		return flag.Direction() != step.Direction
	}
	return flag.Outdates(step.Flag, step.Type, step.Setting)
}

func (o *operator) take(step Step) {
	o.Helper()
	if slices.ContainsFunc(o.deadRuns, func(run Run) bool { return run.Scope == step.Scope }) {
		o.fail("%+v was taken though a run blocks it", step)
	}
	switch {
	case step.Kind == Protect:
		o.save(step.Scope, step.Setting, ByException)
	case step.Setting != "":
		o.save(step.Scope, step.Setting, ByWholeSite)
	}
	if o.isOn(step.Scope) != (step.Direction == transition.Forward) {
		o.fail("%+v has the wrong direction", step)
	}
	o.run(step.Scope)
}

// rollOut runs the command once, and returns its plan.
func (o *operator) rollOut(goal Goal, othersSave bool) *Plan {
	o.Helper()
	p, named := o.plan(goal)
	mayLack := o.lacking()
	if goal.AcceptGaps {
		maps.Copy(mayLack, named)
	}
	o.perform(p, mayLack, othersSave)
	return p
}

// patience is far more rounds than any site here needs.
const patience = 25

// finish runs the command until it has nothing to do, and does what it asks of the global flag and of dead runs.
func (o *operator) finish(goal Goal, othersSave bool) {
	o.Helper()
	for range patience {
		p := o.rollOut(goal, othersSave)
		o.deadRuns = nil
		switch {
		case p.HasWork():
		case slices.ContainsFunc(p.Steps, func(s Step) bool { return s.Task == SetGlobal || s.Task == UnsetGlobal }):
			o.turnGlobal()
		default:
			return
		}
	}
	o.fail("%+v never ends", goal)
}

// turnGlobal must change nothing for anybody.
func (o *operator) turnGlobal() {
	o.Helper()
	before := o.lacking()
	o.global = !o.global
	if !maps.Equal(before, o.lacking()) {
		o.fail("turning the global flag changed who has access")
	}
}

func (o *operator) someScopes() (scopes []scope.Scope) {
	for range o.random.IntN(4) {
		if target := o.someScope(o.random); !slices.Contains(scopes, target) {
			scopes = append(scopes, target)
		}
	}
	return scopes
}

// switchOf is for the whole site if it names no scope.
func switchOf(setting transition.Setting, scopes ...scope.Scope) Goal {
	return Goal{Verb: ToSwitch, Setting: setting, Selection: Selection{Scopes: scopes}}
}

func TestAfterNoStepDoesAnyoneLackAccessWhoWasNotNamed(t *testing.T) {
	forEachSite(t, func(o *operator) {
		for range 3 {
			o.rollOut(Goal{Back: o.random.IntN(2) == 0, Except: o.someScopes(), AcceptGaps: o.random.IntN(2) == 0}, true)
		}
	})
}

func TestASwitchOfSeveralScopesShutsNobodyOutMidway(t *testing.T) {
	forEachSite(t, func(o *operator) {
		o.world = o.atRest(o.flags())
		o.deadRuns = nil
		for range 3 {
			site := o.summary()
			p := For(site, switchOf(pick(o.random, transition.On, transition.Off, transition.Inherit), o.someScopes()...))
			mayLack := o.lacking()
			maps.Copy(mayLack, o.atRest(p.Flags).lacking())
			o.perform(p, mayLack, false)
		}
	})
}

func TestARolloutEndsWithEveryRoleWhereItsGoalSays(t *testing.T) {
	forEachSite(t, func(o *operator) {
		goal := Goal{Back: o.random.IntN(2) == 0, Except: o.someScopes(), AcceptGaps: true}
		o.finish(goal, true)
		if settled := o.atRest(o.flags()); !slices.Equal(settled.roles, o.roles) {
			o.fail("%+v left drift", goal)
		}
		for _, target := range slices.Concat(o.orgs, o.courses) {
			isExcepted := slices.Contains(goal.Except, target) || slices.Contains(goal.Except, scope.OfOrg(target.Org()))
			isHeld := o.overrides[target].Setting == transition.Off || o.overrides[scope.OfOrg(target.Org())].Setting == transition.Off
			switch on := o.isOn(target); {
			case goal.Back && on && !isExcepted, !goal.Back && !on && !isHeld, !goal.Back && on && (target.Unsupported() || slices.Contains(goal.Except, target)):
				o.fail("%+v left %v on: %v", goal, target, on)
			}
		}
	})
}

func TestThereAndBackRestoresEveryRoleAndLeavesOnlyAPersonsHolds(t *testing.T) {
	forEachSite(t, func(o *operator) {
		o.finish(Goal{Back: true, AcceptGaps: true}, false)
		before := o.clone()
		except := o.someScopes()
		o.finish(Goal{Except: except, AcceptGaps: true}, false)
		o.finish(Goal{Back: true, AcceptGaps: true}, false)
		if !slices.Equal(o.roles, before.roles) || o.global {
			o.fail("it began as %v", before)
		}
		for target := range o.overrides {
			isHeld := slices.Contains(except, target) && !target.Unsupported()
			if o.isForced(target) != (isHeld || before.isForced(target)) {
				o.fail("%v began as %v", target, before.overrides[target])
			}
		}
	})
}

func TestAdviceEnds(t *testing.T) {
	ends := map[Stage]int{}
	forEachSite(t, func(o *operator) {
		for range patience {
			switch advice := o.advice(); {
			case strings.Contains(advice.Command.String(), "switch"):
				o.fail("%+v would lift a hold unasked", advice)
			case o.wouldRefuse(advice):
				if !strings.HasSuffix(advice.FirstCommand().String(), "--dry-run") {
					o.fail("%+v does not send a person to the plan, which is refused", advice)
				}
				ends[StageSwitch]++
				return
			case !advice.Command.IsZero() || strings.Contains(advice.ManualCommand.String(), "switch"):
				o.follow(o.summary(), strings.Fields(cmp.Or(advice.Command, advice.ManualCommand).String())[1:])
			case strings.Contains(advice.ManualCommand.String(), "runs abandon"):
				o.deadRuns = nil
			case strings.Contains(advice.ManualCommand.String(), "waffle_flag"):
				o.turnGlobal()
			case advice.Stage == StageComplete || !advice.ManualCommand.IsZero():
				ends[advice.Stage]++
				return
			default:
				o.fail("%+v names no step", advice)
			}
		}
		o.fail("the advice goes on: %+v", o.advice())
	})
	if ends[StageComplete] == 0 || ends[StageCloseGaps] == 0 {
		t.Errorf("the sites ended only in %v", ends)
	}
}

func (o *operator) wouldRefuse(advice Advice) bool {
	p, _ := o.plan(GoalOf(o.summary()))
	return strings.Contains(advice.Command.String(), "rollout") && p.IsRefused()
}

func (o *operator) follow(site Site, args []string) {
	o.Helper()
	var p *Plan
	switch args[0] {
	case "rollout":
		o.rollOut(Goal{Back: len(args) > 1}, true)
		return
	case "reconcile":
		p = For(site, Goal{Verb: ToReconcile})
	default:
		target, _ := scope.Parse(args[2])
		p = For(site, switchOf(transition.Setting(args[1]), target))
	}
	o.performAsPreviewed(p)
}

// performAsPreviewed is for a command whose gaps have been accepted.
func (o *operator) performAsPreviewed(p *Plan) {
	o.Helper()
	mayLack := o.lacking()
	maps.Copy(mayLack, o.atRest(p.Flags).lacking())
	o.perform(p, mayLack, false)
}

func TestASwitchShutsNobodyOutMidway(t *testing.T) {
	forEachSite(t, func(o *operator) {
		o.deadRuns = nil
		o.world = o.atRest(o.flags()) // a switch does not answer for drift elsewhere
		site := o.summary()
		setting := pick(o.random, transition.On, transition.Off, transition.Inherit)
		o.performAsPreviewed(For(site, switchOf(setting, o.someScopes()...)))
	})
}

func TestBatches(t *testing.T) {
	site := Site{Flags: transition.NewFlags(scope.Collations{})}
	for i, roles := range []int64{30_000, 0, 20_000, 1, 5_000, 7, 3} {
		site.Orgs = append(site.Orgs, Org{Unit: Unit{Scope: scope.OfOrg(string(rune('A' + i))), Legacy: roles}})
	}
	p := For(site, Goal{})
	var got []string
	for _, batch := range p.Batches() {
		var keys string
		for _, position := range batch {
			keys += p.Steps[position].Key
		}
		got = append(got, keys)
	}
	if want := []string{"D", "GFE", "C", "A", "B", ""}; !slices.Equal(got, want) {
		t.Errorf("the batches are %q, want %q", got, want)
	}
}

func TestTheCoursesOfOneOrgShareBatches(t *testing.T) {
	p := Plan{}
	add := func(setting transition.Setting, key string) {
		p.Steps = append(p.Steps, Step{Kind: Switch, Scope: scope.OfCourse(key), Setting: setting, Direction: transition.Flag{}.After(scope.Course, setting).Direction()})
	}
	for n := range scopesPerBatch + 2 {
		add(transition.On, fmt.Sprintf("course-v1:Acme+%d+1", n))
	}
	add(transition.On, "course-v1:Other+A+1")
	add(transition.Off, "course-v1:Other+B+1")
	add(transition.Off, "library-v1:Other+L")
	var sizes []int
	for _, batch := range p.Batches() {
		sizes = append(sizes, len(batch))
	}
	if want := []int{scopesPerBatch, 2, 1, 1, 1}; !slices.Equal(sizes, want) {
		t.Errorf("the batches have %v steps, want %v", sizes, want)
	}
}

func TestAdviceNamesTheDeadRunOfAnOrgThatWouldMendACourse(t *testing.T) {
	org, course := scope.OfOrg("Acme"), scope.OfCourse("course-v1:Acme+A+1")
	w := &world{
		overrides: map[scope.Scope]override{}, orgs: []scope.Scope{org}, courses: []scope.Scope{course},
		roles: []role{{key: org, inAuthz: true}, {key: course, inAuthz: true}}, deadRuns: []Run{{ID: 1, Scope: org}},
	}
	w.save(course, transition.Off, ByOperator)
	w.save(org, transition.Off, ByOperator)
	if advice := w.advice(); advice.ManualCommand.String() != "cdcwatch runs abandon 1" {
		t.Errorf("the advice is %+v", advice)
	}
}
