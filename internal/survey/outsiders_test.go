package survey

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

func TestCountingOutsidersOnceFindsWhatJudgingEachCourseDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(45, 0))
	inOrder := cmpopts.SortSlices(func(a, b roles.Gap) bool { return fmt.Sprint(a) < fmt.Sprint(b) })
	gapsSeen := 0
	for range 3000 {
		c, _, first := randomTeamInContext(random)
		var finder roles.TroubleFinder
		var gotHarm, wantHarm roles.HarmCounter
		var gotGaps, wantGaps roles.Gaps
		for course := range 6 {
			s := first.TeamInContext
			s.Team = randomTeam(random, fmt.Sprintf(pick(random, "course-v1:Acme+%d+1", "course-v1:Acme+%d+1", "library-v1:Acme+%d", "ccx-v1:Acme+%d+1+ccx@1", "Acme/%d/1"), course))
			s.OrgWide = c.orgWideOf(s.Team)
			s.Flag = s.Flag.After(scope.Course, pick(random, transition.On, transition.Off))
			got := finder.Find(s, false)
			if diff := cmp.Diff(s.Gaps(), got.Gaps.First(math.MaxInt), inOrder, cmpopts.EquateEmpty()); diff != "" {
				t.Fatalf("the gaps of %+v differ:\n%s", s, diff)
			}
			if want := s.LockedOut(false); got.LockedOutCount != int64(len(want)) {
				t.Fatalf("%d are locked out of %+v, and should be %v", got.LockedOutCount, s, want)
			}
			gotHarm.AddLockedOut(s.Scope(), got.LockedOut)
			wantHarm.AddLockedOut(s.Scope(), s.LockedOut(false))
			gotGaps.AddSet(got.Gaps)
			wantGaps.Add(s.Gaps()...)
		}
		if diff := cmp.Diff(wantHarm.Harm(), gotHarm.Harm()); diff != "" {
			t.Fatalf("the harm differs:\n%s", diff)
		}
		if diff := cmp.Diff(Summary{Gaps: wantGaps}.GapsByReason(), Summary{Gaps: gotGaps}.GapsByReason()); diff != "" {
			t.Fatalf("the causes differ:\n%s", diff)
		}
		gapsSeen += int(wantGaps.GapCount)
	}
	if gapsSeen < 1000 {
		t.Errorf("the sites had only %d gaps", gapsSeen)
	}
}
