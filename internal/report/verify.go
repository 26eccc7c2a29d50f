package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"cdcwatch/internal/plan"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/roles"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/spool"
	"cdcwatch/internal/status"
	"cdcwatch/internal/survey"
	"cdcwatch/internal/terminal"
	"cdcwatch/internal/transition"
)

// Verify is the result of verify, and the start of its JSON; the lists "scopes" and "access_gaps" follow.
type Verify struct {
	Drifted  int64 `json:"drifted_roles"`
	GapCount int64 `json:"access_gap_count"`
	roles.Harm

	// Within is what was verified, which the advice keeps to.
	Within plan.Selection `json:"-"`
	// KeepsAll is for JSON and for Full. Otherwise only the first scopes and gaps are kept.
	KeepsAll bool `json:"-"`

	stale, stuck  int64
	driftedScopes int
	drift         spool.Spool[drift]
	gaps          spool.Spool[[]roles.Gap]
	summary       roles.Gaps
}

// drift is one key's misplaced roles.
type drift struct {
	Scope scope.Scope
	Flag  transition.Flag
	Roles []survey.DriftedRole
}

// listedLines leaves room on a screen for the headlines and the totals.
const listedLines = 15

// Add keeps a finding.
func (v *Verify) Add(f survey.Finding) {
	v.Drifted += int64(len(f.Drifted))
	v.GapCount += f.Gaps.Count()
	v.summary.AddSet(f.Gaps)
	if len(f.Drifted) > 0 {
		if v.driftedScopes++; v.KeepsAll || v.driftedScopes <= listedLines {
			v.drift.Add(drift{f.Scope, f.Flag, f.Drifted})
		}
	}
	if f.Gaps.Count() > 0 && (v.KeepsAll || v.GapCount <= listedLines) {
		v.gaps.Add(f.Gaps.First(math.MaxInt))
	}
	for _, role := range f.Drifted {
		if role.Stale {
			v.stale++
		} else if role.Stuck != "" {
			v.stuck++
		}
	}
}

type driftedScope struct {
	scope.Scope
	On        bool                 `json:"flag_on"`
	DecidedBy transition.Level     `json:"decided_by"`
	Roles     []survey.DriftedRole `json:"roles"`
}

// VerifyJSON writes the document, with every role and gap.
func (p Printer) VerifyJSON(v *Verify) {
	scopes := func(yield func(any) bool) {
		for f := range v.drift.All() {
			on, level := f.Flag.Effective()
			if !yield(driftedScope{f.Scope, on, level, f.Roles}) {
				return
			}
		}
	}
	p.JSONWithLists(v, terminal.List{Name: "scopes", Items: scopes}, terminal.List{Name: "access_gaps", Items: gapsOf(&v.gaps)})
}

// Verify lists everything if that fits a screen or Full is set, and otherwise gives a summary.
func (p Printer) Verify(v *Verify) {
	p.headlines(status.Headlines(v.Harm), v.Harm)
	if lines := int64(v.driftedScopes+3*len(v.summary.Causes)) + v.Drifted + v.GapCount; lines > listedLines && !p.Full {
		p.verifySummary(v)
		return
	}
	for f := range v.drift.All() {
		p.driftedScope(f, len(f.Roles))
	}
	p.driftTotal(v)
	for gaps := range v.gaps.All() {
		p.gapRows(gaps, present)
	}
	p.remedies(v.summary.Causes)
	p.gapTotal(v)
}

func (p Printer) verifySummary(v *Verify) {
	p.driftTotal(v)
	p.gapTotal(v)
	scopes := 0
	isCut := v.driftedScopes > fewNames || v.GapCount > int64(len(v.summary.Causes))
	for f := range v.drift.All() {
		if scopes == fewNames {
			break
		}
		scopes++
		p.driftedScope(f, fewNames)
		isCut = isCut || len(f.Roles) > fewNames
	}
	withoutKeys := slices.Clone(v.summary.Causes)
	for i := range withoutKeys {
		withoutKeys[i].Keys = nil
	}
	p.causesNaming(namesEach(scopes+len(v.summary.Causes)), withoutKeys, present)
	if isCut {
		p.Say("--full lists every role and gap.")
	}
}

func (p Printer) driftedScope(f drift, most int) {
	name := f.Scope.Key
	if f.Scope.Type == scope.Org {
		name += " (org-wide roles)"
	}
	direction := f.Flag.Direction()
	p.Say("%v: %v by %v, so its roles belong in %v", terminal.Heading(name), direction.Setting(), f.Flag.Source(), roles.Destination(direction))
	var rows [][]any
	for _, role := range f.Roles[:min(len(f.Roles), most)] {
		note := ""
		if role.Revoked {
			note = "It was revoked in the other system during its move. The clear-up deletes it."
		}
		rows = append(rows, []any{role.Subject, role.Role, terminal.Bad("in " + role.FoundIn), cmp.Or(role.Stuck, note)})
	}
	p.Table("  ", "", rows)
}

func (p Printer) driftTotal(v *Verify) {
	if v.Drifted == 0 {
		p.Say("%v", terminal.Good("Every role is where the flag says."))
		return
	}
	p.Say("%v %v in %v.", terminal.Bad("Misplaced:"), printable.Count(v.Drifted, "role"), printable.Count(v.driftedScopes, "scope"))
	if movable := v.Drifted - v.stale - v.stuck; movable > 0 {
		p.Say("  A run can mend %v: `%v`", movable, v.Within.ReconcileCommand())
	}
	if v.stale > 0 {
		p.Say("  Of these, %v stale, and whoever holds one still has access. %v: `%v`", isOrAre(v.stale), plan.StaleRemedy, v.Within.StaleCommand())
	}
	if v.stuck > 0 {
		p.Say("  Only a person can mend %v, by removing the cause that each gives.", v.stuck)
	}
}

func isOrAre(count int64) string {
	if count == 1 {
		return "1 is"
	}
	return fmt.Sprint(count, " are")
}

func (p Printer) gapTotal(v *Verify) {
	if v.GapCount > 0 {
		p.Say("%v %v.", warning(), printable.Count(v.GapCount, "access gap"))
	}
}
