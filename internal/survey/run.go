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
	c.pairFlags = after
	if !c.siteWide.IsEmpty() {
		c.addOverridden(after)
	}
	if err := c.markMisnamedRules(read); err != nil {
		return nil, err
	}
	return &RunReader{Before: c.Flags, After: after, comparison: c}, nil
}

// Paginate chooses the teams for a run that empties a system. IsPartial means that the global flag is on for some requests only.
func (r *RunReader) Paginate(source roles.System, isPartial bool) {
	r.Pages = r.comparison.pages(func(key *Key) bool { return r.comparison.isTouched(key, source, r.After, isPartial) })
}

// Count is how many roles the pages had in one system when the inventory was taken.
func (r *RunReader) Count(in roles.System) (count int) {
	for _, page := range r.Pages {
		if in == roles.Legacy {
			count += int(page.rowCount)
		} else {
			count += int(page.ruleCount)
		}
	}
	return count
}

// Read reads the next page.
func (r *RunReader) Read(read Read, page *Page) ([]Team, error) {
	found, err := r.comparison.fetch(read, page)
	if err != nil {
		return nil, err
	}
	return r.comparison.teams(found), nil
}

// LookAgain visits every row and rule that the area has in one system now, and reads its flags anew.
func (r *RunReader) LookAgain(read Read, in roles.System, visit func(key string, ref roles.Ref)) (*transition.Flags, error) {
	area := r.comparison.Area
	flags := transition.NewFlags(area.collations)
	queries := area.readBare(in, func(h roles.StoredRole) {
		if key := h.Key(); key != "" && area.Contains(key) {
			visit(key, h.Ref())
		}
	})
	return flags, read(append(queries, area.ReadFlags(flags)...)...)
}

// ReadAgain reads some teams from within the run's transaction. They are compared with the pairs that the run has written for its clear-ups.
func (r *RunReader) ReadAgain(read Read, keys []string, clearUps []store.ClearUp) ([]Team, error) {
	c := r.comparison
	for _, clearUp := range clearUps {
		c.clearUps[clearUp.ID] = clearUp
	}
	for _, key := range keys {
		c.paired[key] = true
	}
	found, err := c.fetch(read, &Page{keys: keys, keysWithRules: keys})
	return c.complete(found), err
}
