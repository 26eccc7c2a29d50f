package command

import (
	"encoding/json"
	"testing"
)

func TestACommandIsSpelledAndItsValuesAreNot(t *testing.T) {
	defer UseSpelling(Bare)
	UseSpelling(Spelling{Cdcwatch: `ssh "db" cdcwatch`, Manage: "tutor local run lms ./manage.py lms", Start: "systemctl start cdcwatch"})
	for got, want := range map[Command]string{
		{}:                                   "",
		Start():                              "systemctl start cdcwatch",
		Manage("load_policies"):              "tutor local run lms ./manage.py lms load_policies",
		Of("runs show").With(7):              `ssh "db" cdcwatch runs show 7`,
		Of("verify").WithKeys("-x", "a'b"):   `ssh "db" cdcwatch verify %2Dx 'a'\''b'`,
		Of("access").With("cdcwatch status"): `ssh "db" cdcwatch access 'cdcwatch status'`,
	} {
		var decoded string
		encoded, _ := json.Marshal(got)
		if err := json.Unmarshal(encoded, &decoded); err != nil || got.String() != want || decoded != want {
			t.Errorf("got %q, and %s in JSON; want %q", got, encoded, want)
		}
	}
}
