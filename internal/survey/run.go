package survey

import (
	"cdcwatch/internal/roles"
	"cdcwatch/internal/store"
	"cdcwatch/internal/transition"
)

// RunReader reads the teams that a run would change, and those in which it would leave an access gap.
type RunReader struct {
	// Before is the flags as they were read, and After as the run will leave them.
	Before, After *transition.Flags
	// Pages comes from Paginate, and must be read in order.
	Pages []*Page

	comparison *comparison
}

// OpenRun takes the inventory of an area. Afterwards returns the flags as the run will leave them.
func OpenRun(read Read, area Area, shape store.Shape, afterwards func(*transition.Flags) *transition.Flags) (*RunReader, error) {
	c, err := compare(read, area, shape)
	if err != nil {
		return nil, err
	}
	after := afterwards(c.Flags)
	if err := c.markMisnamedRules(read); err != nil {
		return nil, err
	}
	return &RunReader{Before: c.Flags, After: after, comparison: c}, nil
}

// Paginate chooses the teams for a run that empties a system. IsPartial means that the global flag is on for some requests only.
func (r *RunReader) Paginate(source roles.System, isPartial bool) {
	r.Pages = r.comparison.pages(func(key *Key) bool { return r.comparison.isTouched(key, source, r.After, isPartial) })
}

// Read reads the next page.
func (r *RunReader) Read(read Read, page *Page) ([]Team, error) {
	found, err := r.comparison.fetch(read, page)
	if err != nil {
		return nil, err
	}
	return r.comparison.teams(found), nil
}

// Complete adds to a SourceReader's teams what else their access depends on.
func (r *RunReader) Complete(teams []Team) {
	for i, team := range teams {
		teams[i].Policy = r.comparison.Policy
		teams[i].OrgWide = r.comparison.orgWideOf(team.Team)
	}
}
