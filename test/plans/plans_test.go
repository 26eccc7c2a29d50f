// Package plans runs every command that changes roles or flags on random sites. It holds each to doing
// no harm unasked, and its plan to what then happens. Who has access is asked of package access.
package plans

import (
	"encoding/json"
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"cdcwatch/test/access"
	"cdcwatch/test/harness"
)

var (
	sites      = flag.Uint64("sites", 24, "how many random sites to try")
	firstSeed  = flag.Uint64("first-seed", 0, "the seed of the first")
	safetyOnly = flag.Bool("safety-only", false, "read no plan and no JSON, so that -binary can be any release")
)

const databases, commandsPerSite = 3, 4

func TestMain(m *testing.M) { harness.Main(m) }

func TestNoCommandDoesHarmAndThePlanIsWhatHappens(t *testing.T) {
	for database := range uint64(databases) {
		t.Run(fmt.Sprint(database), func(t *testing.T) {
			t.Parallel()
			s := &site{Site: harness.New(t).Setup("--grant-switch")}
			for _, key := range append([]string{ccx, teamless}, courses...) {
				s.Exec("INSERT INTO course_overviews_courseoverview (id, org) VALUES ($1, $2)", key, access.Org(key))
			}
			for n := database; n < *sites; n += databases {
				s.begin(*firstSeed + n)
				for i := 0; i < commandsPerSite && !s.hasFailed; i++ {
					if i < commandsPerSite-1 || *safetyOnly {
						s.try(s.someCommand())
					} else {
						s.checkListsAround(func() { s.try(s.someCommand()) })
					}
					s.wait()
					for range s.random.IntN(3) {
						s.act()
					}
				}
			}
		})
	}
}

type person struct {
	Subject, Role, Scope, Cause string
	FoundIn                     string `json:"found_in"`
}

// settled is the roles that a plan or a run deletes or keeps by name.
type settled struct {
	Revoked []person
	Deleted []person `json:"stale_deleted"`
	Kept    []person `json:"stale_kept"`
}

type step struct {
	Direction string `json:"migration_type"`
	Task      string
}

type document struct {
	Refused bool
	Move    int                      `json:"roles_to_move"`
	Stay    int                      `json:"roles_to_stay"`
	Stayed  int                      `json:"roles_stayed"`
	Losses  []person                 `json:"new_access_gaps"`
	Gains   struct{ Roles []person } `json:"gained_access"`
	Managed struct{ Roles []person } `json:"managed_again"`
	Revived struct{ Roles []person } `json:"revived_rows"`
	settled
	Steps []step
	Runs  []struct {
		ID    int
		Moved int `json:"success_count"`
	}

	status int
}

// run keeps no process for the end of the test, since there may be thousands.
func (s *site) run(command []string, flag string) (d document) {
	args := append(slices.Clone(command), flag)
	if !*safetyOnly {
		args = append(args, "--json")
	}
	cmd := s.Command(args...)
	var stderr strings.Builder
	cmd.Stderr = &stderr
	stdout, _ := cmd.Output()
	d.status = cmd.ProcessState.ExitCode()
	if d.status != 0 && d.status != 1 || !*safetyOnly && json.Unmarshal(stdout, &d) != nil {
		s.fail("%v exited %d with no document: %s", args, d.status, stderr.String())
	}
	return d
}

// fail tells the story once for each site.
func (s *site) fail(format string, args ...any) {
	s.T.Helper()
	s.T.Errorf("%s: %s", s.story[0], fmt.Sprintf(format, args...))
	if !s.hasFailed {
		s.T.Log(strings.Join(s.story[1:], "\n"))
	}
	s.hasFailed = true
}

// try runs a command as it is, and if that is refused, with the flags that accept what it does.
func (s *site) try(command []string) {
	if isRefused := s.attempt(command); isRefused && !*safetyOnly {
		s.attempt(append(command, "--accept-gaps", pick(s, "--stale=delete", "--stale=keep")))
	}
}

// attempt takes a command's plan, runs the command, and compares the site before and after.
func (s *site) attempt(command []string) (isRefused bool) {
	s.tell("cdcwatch %s", strings.Join(command, " "))
	before := s.look()
	plan := s.run(command, "--dry-run")
	if !*safetyOnly {
		s.checkRefusal(command, plan, before)
	}
	var snapshot string
	if isRefused = plan.status != 0; isRefused {
		snapshot = s.Snapshot()
	}
	result := s.run(command, "--yes")
	if isRefused {
		if result.status != 1 || s.Snapshot() != snapshot {
			s.fail("a refused command was carried out, and exited %d", result.status)
		}
		return true
	}
	after := s.look()

	for _, p := range plan.Deleted {
		if before.revoke(p); len(after.find(p)) > 0 {
			s.fail("%v was to be deleted, and is still there", p)
		}
	}
	for _, p := range plan.Kept {
		for _, r := range before.find(p) {
			delete(s.revoked, r.role)
		}
	}
	s.checkSafety(before, after, slices.Contains(command, "--accept-gaps"))
	if !*safetyOnly {
		s.checkResult(command, plan, result)
		s.checkSettled(command, plan, result)
		s.checkPeople(plan, before, after)
		s.checkCounts(plan, result, before, after)
	}
	return false
}

// checkSafety goes by the tables and the test's own memory alone.
func (s *site) checkSafety(before, after view, acceptsGaps bool) {
	if lost, _ := compare(before, after); len(lost) > 0 && !acceptsGaps {
		s.fail("access was lost: %v", lost)
	}
	wasInBoth := inBoth(before.stored)
	for copied := range inBoth(after.stored) {
		if !wasInBoth[copied] {
			s.fail("a copy was made: %v", copied)
		}
	}
	keys := keysOf(before, after)
	for _, r := range after.stored {
		// An org-wide role also counts in a course that turns by itself.
		isTurnedOnto := func(key string) bool {
			return r.key == access.OrgWide(key) && after.flags.On(key) == r.isRule && before.flags.On(key) != r.isRule
		}
		if s.revoked[r.role] && (after.isNamed(r) || slices.ContainsFunc(keys, isTurnedOnto)) {
			s.fail("a revoked role is back: %v", r)
		}
	}
}

// checkRefusal wants a refusal for each cause, and none without one.
func (s *site) checkRefusal(command []string, plan document, now view) {
	isDue := len(plan.Losses) > 0 && !slices.Contains(command, "--accept-gaps") || len(plan.Revived.Roles) > 0
	mayBeDue := false
	if command[0] == "migrate" || command[0] == "rollback" {
		isAgainst := func(key string) bool { return now.flags.On(key) != (command[0] == "migrate") }
		isAll := command[1] == "--all"
		isDue = isDue || !slices.Contains(command, "--delete") || !isAll && isAgainst(command[2])
		mayBeDue = isAll && slices.ContainsFunc(orgs, isAgainst)
	}
	if plan.Refused != (plan.status == 1) || plan.Refused != isDue && (isDue || !mayBeDue) {
		s.fail("refused is %v and the status %d, with the losses %v and the revivals %v", plan.Refused, plan.status, plan.Losses, plan.Revived)
	}
}

func (s *site) checkResult(command []string, plan, result document) {
	leaves := func(tasks ...string) bool {
		return slices.ContainsFunc(plan.Steps, func(s step) bool { return slices.Contains(tasks, s.Task) })
	}
	mayFallShort := leaves("turn_flag") || command[0] == "reconcile" && leaves("settle_stale_roles", "mend_stuck_roles")
	if result.status != 0 && !mayFallShort {
		s.fail("it exited %d", result.status)
	}
	if !slices.Equal(plan.Losses, result.Losses) || !slices.Equal(plan.Gains.Roles, result.Gains.Roles) {
		s.fail("the plan names %v and %v, and the result %v and %v", plan.Losses, plan.Gains, result.Losses, result.Gains)
	}
}

func (s *site) checkSettled(command []string, plan, result document) {
	var done settled
	for _, run := range result.Runs {
		var record struct{ Cdcwatch settled }
		harness.Must(s.T, json.Unmarshal([]byte(s.Text(fmt.Sprint("SELECT concat(metadata, '') FROM ", harness.RunTable, " WHERE id = ", run.ID))), &record))
		done.Revoked = append(done.Revoked, record.Cdcwatch.Revoked...)
		done.Deleted = append(done.Deleted, record.Cdcwatch.Deleted...)
		done.Kept = append(done.Kept, record.Cdcwatch.Kept...)
	}
	inAnyOrder := cmpopts.SortSlices(func(a, b person) bool { return fmt.Sprint(a) < fmt.Sprint(b) })
	if diff := cmp.Diff(plan.settled, done, inAnyOrder); diff != "" {
		s.fail("the roles that are deleted or kept (-plan +result):\n%s", diff)
	}
	if len(done.Revoked) > 0 {
		s.fail("%v were deleted, and nobody had revoked them", done.Revoked)
	}
	if len(done.Deleted) > 0 && !slices.Contains(command, "--stale=delete") || len(done.Kept) > 0 && !slices.Contains(command, "--stale=keep") {
		s.fail("stale roles were settled unasked: %+v", done)
	}
}

// checkPeople takes a view from which the plan's deletions are gone, since those are named apart from the losses.
func (s *site) checkPeople(plan document, before, after view) {
	lost, gained := compare(before, after)
	isStranded := func(p person) bool { return strings.HasPrefix(p.Cause, "The role cannot go back") }
	s.wantSame("loses", slices.DeleteFunc(slices.Clone(plan.Losses), isStranded), lost)
	s.wantSame("gains", append(plan.Gains.Roles, plan.Managed.Roles...), gained)
	for _, rule := range stranded(before, after) {
		if !slices.ContainsFunc(plan.Losses, func(p person) bool { return p.Role == rule.Role && p.Scope == rule.Key }) {
			s.fail("%v is left in openedx-authz under a flag that went off, and was not named", rule)
		}
	}
	for _, p := range plan.Losses {
		isLeft := func(role string) bool {
			return strings.HasPrefix(role, "authz ") && strings.HasSuffix(role, " "+p.Role+" "+p.Scope)
		}
		if isStranded(p) && !slices.ContainsFunc(after.roles, isLeft) {
			s.fail("the plan says that %v cannot go back, which is not so", p)
		}
	}
}

func (s *site) checkCounts(plan, result document, before, after view) {
	reported := 0
	for _, run := range result.Runs {
		reported += run.Moved
	}
	left := slices.Clone(before.roles)
	for _, role := range after.roles { // two rows that differ only in their org read alike
		if at := slices.Index(left, role); at >= 0 {
			left = slices.Delete(left, at, at+1)
		}
	}
	gone := len(left) - max(before.twins()-after.twins(), 0)
	// A pilot's stray row goes forward and then back with its org, and so does not look moved.
	if plan.Move != reported || gone > reported || gone < reported && !plan.goesBothWays() {
		s.fail("the plan moves %d roles, the result %d, and %d have left their system", plan.Move, reported, gone)
	}
	if result.Stayed != plan.Stay {
		s.fail("the plan leaves %d roles, and the result %d", plan.Stay, result.Stayed)
	}
}

func (d document) goesBothWays() bool {
	directions := map[string]bool{}
	for _, step := range d.Steps {
		directions[step.Direction] = true
	}
	return directions["forward"] && directions["rollback"]
}

// wantSame lets an org-wide key stand for the courses of its org.
func (s *site) wantSame(verb string, named []person, actual map[access.StoredRole]bool) {
	isNamed := map[access.StoredRole]bool{}
	for _, p := range named {
		holding := access.StoredRole{User: p.Subject, Role: access.LegacyName(p.Role), Key: strings.Replace(p.Scope, "*", anyCourse, 1)}
		isNamed[holding] = true
		if !actual[holding] && !actual[respelled(holding)] {
			s.fail("cdcwatch says that %v %s access, which is not so", holding, verb)
		}
		isNamed[respelled(holding)] = true
	}
	for holding := range actual {
		orgWide := holding
		orgWide.Key = strings.Replace(access.OrgWide(holding.Key), "*", anyCourse, 1)
		if !isNamed[holding] && (!isNamed[orgWide] || holding.Key == ccx) {
			s.fail("%v %s access, and cdcwatch does not say so", holding, verb)
		}
	}
}
