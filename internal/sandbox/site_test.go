package sandbox

import (
	"cmp"
	"io"
	"os"
	"slices"
	"testing"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

func TestASiteHoldsWhatItIsGivenAndLeavesNothing(t *testing.T) {
	ctx := t.Context()
	site, err := Open(ctx, Engine(cmp.Or(os.Getenv("CDCWATCH_TEST_DB"), "postgres")), io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	const course = "course-v1:Acme+A+1"
	for _, err := range []error{
		site.GrantLegacy(ctx, "bo", "staff", "Acme", ""),
		site.GrantLegacy(ctx, "ana", "staff", "Acme", course),
		site.GrantLegacy(ctx, "ana", "instructor", "Acme", course),
		site.Save(ctx, scope.OfCourse(course), transition.On),
		site.Save(ctx, scope.OfOrg("Acme"), transition.Inherit),
	} {
		if err != nil {
			t.Error(err)
		}
	}
	want := []Role{{"legacy", "ana", "instructor", course}, {"legacy", "ana", "staff", course}, {"legacy", "bo", "staff", "course-v1:Acme+*"}}
	if got, err := site.Roles(ctx); err != nil || !slices.Equal(got, want) {
		t.Errorf("the roles are %v, %v", got, err)
	}
	if err := site.Close(); err != nil {
		t.Error(err)
	}
	if _, err := os.Stat(site.server.Folder); err == nil {
		t.Error("the server's folder is still there")
	}
}
