package transition

import (
	"cmp"
	"iter"
	"maps"
	"slices"

	"cdcwatch/internal/scope"
)

// Flags is the flag for many scopes: the row in force of each, and the global value.
type Flags struct {
	Global     bool
	collations scope.Collations
	// courses and orgs are by folded key.
	courses, orgs map[string]rowInForce
	rows          int32
}

// rowInForce is smaller than an Override, since a site may have tens of thousands.
type rowInForce struct {
	key string
	id  int64
	// rank is higher for a newer row, and setting is a position in settings.
	rank    int32
	setting uint8
	isOfOrg bool
}

var settings = []Setting{"", Inherit, On, Off}

func (r rowInForce) row() Row { return Row{ID: r.id, Setting: settings[r.setting]} }

// NewFlags returns the flags of a site with no override.
func NewFlags(collations scope.Collations) *Flags {
	return &Flags{collations: collations, courses: map[string]rowInForce{}, orgs: map[string]rowInForce{}}
}

// Put makes a row the one in force for its scope, so rows must come oldest first.
func (f *Flags) Put(o Override) {
	f.rows++
	row := rowInForce{key: o.Scope.Key, id: o.ID, rank: f.rows, setting: uint8(slices.Index(settings, o.Setting)), isOfOrg: o.Scope.Type == scope.Org}
	if row.isOfOrg {
		f.orgs[f.collations.Org.Fold(row.key)] = row
	} else {
		f.courses[f.collations.Course.Fold(row.key)] = row
	}
}

// Clone returns flags that can be changed without changing these.
func (f *Flags) Clone() *Flags {
	clone := *f
	clone.courses, clone.orgs = maps.Clone(f.courses), maps.Clone(f.orgs)
	return &clone
}

// Set is Put for a setting that has yet to be saved.
func (f *Flags) Set(s scope.Scope, setting Setting) {
	f.Put(Override{Scope: s, Row: Row{Setting: setting}})
}

// Of returns the flag for one scope.
func (f *Flags) Of(s scope.Scope) Flag {
	flag := Flag{Global: f.Global, Org: f.orgs[f.collations.Org.Fold(s.Org())].row()}
	if s.Type == scope.Course && len(f.courses) > 0 {
		flag.Course = f.courses[f.collations.Course.Fold(s.Key)].row()
	}
	return flag
}

// InForce yields the row in force of each scope that has one, newest first.
func (f *Flags) InForce() iter.Seq[Override] {
	rows := make([]rowInForce, 0, len(f.courses)+len(f.orgs))
	rows = slices.AppendSeq(slices.AppendSeq(rows, maps.Values(f.courses)), maps.Values(f.orgs))
	slices.SortFunc(rows, func(a, b rowInForce) int { return cmp.Compare(b.rank, a.rank) })
	return func(yield func(Override) bool) {
		for _, r := range rows {
			override := Override{Scope: scope.OfCourse(r.key), Row: r.row()}
			if r.isOfOrg {
				override.Scope.Type = scope.Org
			}
			if override.Exists() && !yield(override) {
				return
			}
		}
	}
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
