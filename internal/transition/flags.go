package transition

import (
	"cmp"
	"maps"
	"slices"

	"cdcwatch/internal/scope"
)

// Flags is the flag for many scopes: the row in force of each, and the global value.
type Flags struct {
	Global     bool
	collations scope.Collations
	inForce    map[scope.Scope]ranked
	rows       int
}

type ranked struct {
	Override
	rank int
}

// NewFlags returns the flags of a site with no override.
func NewFlags(collations scope.Collations) *Flags {
	return &Flags{collations: collations, inForce: map[scope.Scope]ranked{}}
}

// Put makes a row the one in force for its scope, so rows must come oldest first.
func (f *Flags) Put(o Override) {
	f.rows++
	f.inForce[f.collations.Fold(o.Scope)] = ranked{o, f.rows}
}

// Clone returns flags that can be changed without changing these.
func (f *Flags) Clone() *Flags {
	clone := *f
	clone.inForce = maps.Clone(f.inForce)
	return &clone
}

// Set is Put for a setting that has yet to be saved.
func (f *Flags) Set(s scope.Scope, setting Setting) {
	f.Put(Override{Scope: s, Row: Row{Setting: setting}})
}

// Of returns the flag for one scope.
func (f *Flags) Of(s scope.Scope) Flag {
	flag := Flag{Global: f.Global, Org: f.inForce[f.collations.Fold(scope.OfOrg(s.Org()))].Row}
	if s.Type == scope.Course {
		flag.Course = f.inForce[f.collations.Fold(s)].Row
	}
	return flag
}

// InForce lists the row in force of each scope that has one, newest first.
func (f *Flags) InForce() []Override {
	var rows []Override
	for _, row := range slices.SortedFunc(maps.Values(f.inForce), func(a, b ranked) int { return cmp.Compare(b.rank, a.rank) }) {
		if row.Exists() {
			rows = append(rows, row.Override)
		}
	}
	return rows
}

// Spares reports whether a run of a whole org leaves one of its courses alone, because the course's own override opposes it.
func (f Flag) Spares(d Direction) bool { return f.Course.Setting == d.Opposite().Setting() }

// IsSpared is Spares for a run at either level.
func (f Flag) IsSpared(level scope.Type, d Direction) bool { return level == scope.Org && f.Spares(d) }

// Columns returns the enabled and override_choice values of a row with this setting.
func (s Setting) Columns() (enabled bool, choice string) {
	if s == Inherit {
		return false, string(On)
	}
	return true, string(s)
}
