package roles

import (
	"testing"

	"cdcwatch/internal/transition"
)

func TestAStaleRowStaysAndIsNoAccessGap(t *testing.T) {
	staleRow := func(courseID string) Row {
		r := row(ana, "Acme", courseID, "staff")
		r.IsStale = true
		return r
	}
	team := Team{Key: courseA, Rows: []Row{staleRow(courseA)}}
	if move := team.Judge(transition.Forward, false)[0]; move.Obstacle != Stale || !move.Drifted() {
		t.Errorf("the verdict is %+v", move)
	}
	pilot := TeamInContext{Team: team, Flag: transition.Flag{Course: transition.Row{Setting: transition.On}}, OrgWide: NewWideTeam(Team{Key: acmeWide, Rows: []Row{staleRow("")}})}
	if gaps := pilot.Gaps(); gaps != nil {
		t.Errorf("the gaps are %+v", gaps)
	}
}

func TestOnlyARoleThatOneSystemLacksCanBeStale(t *testing.T) {
	team := Team{
		Key:   courseA,
		Rows:  []Row{row(ana, "Acme", courseA, "staff"), row(ana, "Acme", courseA, "instructor"), row(ana, "Acme", courseA, "finance_admin")},
		Rules: []Rule{rule("ana", ana, "course_staff", courseA), rule("bo", bo, "course_staff", courseA), rule("bo", bo, "course_auditor", courseA)},
	}
	for in, want := range map[System]string{Legacy: "ana instructor", Authz: "bo course_staff"} {
		if lone := team.WithoutCounterpart(in); len(lone) != 1 || lone[0].Subject+" "+lone[0].Role != want {
			t.Errorf("only %s has %+v, want %s", in, lone, want)
		}
	}
}
