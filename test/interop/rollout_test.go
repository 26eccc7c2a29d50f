//go:build interop

package interop

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"cdcwatch/test/access"
)

const legacyRows = "SELECT user_id, role, org, course_id FROM student_courseaccessrole ORDER BY 1, 2, 3, 4"

func TestARolloutKeepsEveryonesAccessAndItsWayBackEveryRole(t *testing.T) {
	t.Parallel()
	s, django := migratedSite(t, newest)
	s.Setup("--grant-switch")
	refusals := 0
	for seed := *firstSeed; seed < *firstSeed+*sites; seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			r := newRandomSite(s.For(t), django, seed)
			for range seed % 5 {
				r.step()
				r.tables = access.Read(r.Site)
			}
			for _, command := range [][]string{{"rollout"}, {"rollout", "--back"}} {
				output, refused := r.rollOut(command)
				if refused {
					refusals++
				}
				if manual := manageCommand.FindStringSubmatch(output); manual != nil && r.flags.Global != (len(command) == 1) {
					r.withoutLoss(nil, func() {
						r.django.Call(append([]string{"manage"}, strings.Fields(manual[1])...)...)
						r.flags.Global = !r.flags.Global
					})
					r.rollOut(command)
				}
				r.Run(append(command, "--dry-run")...).WantExit(0, "Nothing to move")
			}
			r.Want("SELECT count(*) FROM casbin_rule WHERE ptype = 'g'", "0")
			r.Want(legacyRows, r.firstRows...)
		})
	}
	if *firstSeed == 1 && *sites >= 8 && !t.Failed() && refusals == 0 {
		t.Error("no rollout was refused")
	}
}

var manageCommand = regexp.MustCompile(`manage\.py lms (waffle_flag .*)`)

// rollOut accepts the gaps of a plan that is refused, and holds it to those.
func (r *randomSite) rollOut(command []string) (output string, refused bool) {
	var plan struct {
		Refused bool
		Gaps    []access.Gap `json:"new_access_gaps"`
	}
	r.Run(slices.Concat(command, []string{"--dry-run", "--json"})...).Decode(&plan)
	command = slices.Concat(command, []string{"--yes"})
	if plan.Refused {
		before := r.Roles()
		r.Run(command...).WantExit(1, "Refused")
		r.WantRoles(before...)
		command = append(command, "--accept-gaps")
	}
	r.withoutLoss(plan.Gaps, func() {
		output = r.Run(command...).WantExit(0).Output()
		r.Settle()
	})
	return output, plan.Refused
}

// withoutLoss fails if a change takes from anyone an access that was due and that no gap named beforehand.
func (r *randomSite) withoutLoss(named []access.Gap, change func()) {
	had := slices.DeleteFunc(r.tables.Questions(r.check.Roles, r.check.Keys), func(q access.Question) bool { return !r.check.Due(q) || !r.answer(q) })
	change()
	r.flags.ReadOverrides(r.Site)
	r.tables = access.Read(r.Site)
	for _, q := range had {
		name := r.tables.Names[q.Account]
		if !r.answer(q) && !slices.ContainsFunc(named, func(g access.Gap) bool { return g.Names(name, q) }) {
			r.T.Fatalf("%s lost %s in %s, and the plan named only %v", name, q.Role.Legacy, q.Key, named)
		}
	}
	r.check.Run(r.Site, r.tables)
}
