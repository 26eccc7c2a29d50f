package migrator

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"cdcwatch/internal/roles"
)

func TestARecordIsBoundedAndNamesItsDeletionsFirst(t *testing.T) {
	for _, deletions := range []int{0, 1000, 50_000} {
		effect := roles.NoEffect()
		for n := range 3000 {
			entry := roles.Entry{Subject: fmt.Sprint(strings.Repeat("é", 100), n), Role: "staff", Scope: "course-v1:Acme+A+1"}
			effect.Add(roles.Move{Entry: entry})
			effect.Add(roles.Move{Entry: entry, Obstacle: roles.Spared})
			effect.Gaps.Add(roles.Gap{Subject: entry.Subject, Remedy: roles.PolicyRemedy()})
		}
		effect.Revocations.Revoked = slices.Repeat([]roles.Entry{{Subject: "ana", Role: "staff", Scope: "course-v1:Acme+A+1"}}, deletions)
		result := Migrator{}.newRun(Request{}).finished(effect)
		stored := result.stored()
		read := recordOf(stored)
		listed, omitted := read.Metadata.Tally, read.Metadata.Cdcwatch.Omitted
		if len(stored.Metadata) > maxMetadata || len(listed.Successes) == 0 || int64(len(listed.Successes))+omitted["successes"] != 3000 || read.Gaps().GapCount != 3000 {
			t.Errorf("%d bytes, with %d successes and without %v", len(stored.Metadata), len(listed.Successes), omitted)
		}
		if named := len(read.Revocations().Revoked); read.RevokedCount() != deletions || named < min(deletions, 2000) {
			t.Errorf("of %d deletions, it counts %d and names %d", deletions, read.RevokedCount(), named)
		}
		if len(result.Metadata.Successes) != roles.ListLimit || len(result.Revocations().Revoked) != deletions {
			t.Error("the command's own result was cut too")
		}
	}
}
