package roles

// GapSet is the gaps under one key. It can be counted without being listed.
type GapSet struct {
	Listed []Gap
	crowds []crowd
}

// crowd is outsiders' gaps of one cause. They were found under another key, and hold for this one too.
type crowd struct {
	count     int64
	key       string
	gaps      []Gap
	isLeftOut map[Gap]bool
}

// first lists the crowd's gaps, up to a limit.
func (c crowd) first(limit int) (listed []Gap) {
	for _, gap := range c.gaps {
		if len(listed) >= limit {
			break
		}
		if gap.Scope = c.key; gap.Reason == UnsupportedKey {
			gap.Remedy = ForceOffRemedy(c.key)
		}
		if !c.isLeftOut[gap] {
			listed = append(listed, gap)
		}
	}
	return listed
}

// Count counts them all.
func (s GapSet) Count() int64 {
	count := int64(len(s.Listed))
	for _, c := range s.crowds {
		count += c.count
	}
	return count
}

// First lists them, up to a limit.
func (s GapSet) First(limit int) []Gap {
	listed := appendUpTo(limit, nil, s.Listed...)
	for _, c := range s.crowds {
		listed = append(listed, c.first(limit-len(listed))...)
	}
	return listed
}

// AddSet is Add for all the gaps of a set.
func (g *Gaps) AddSet(s GapSet) {
	g.GapCount += s.Count()
	g.GapList = append(g.GapList, s.First(ListLimit-len(g.GapList))...)
	for _, gap := range s.Listed {
		g.Causes.Add(gap)
	}
	for _, c := range s.crowds {
		examples := c.first(examplesPerCause)
		for _, gap := range examples {
			g.Causes.Add(gap)
		}
		if len(examples) > 0 {
			rest := examples[0].cause()
			rest.Count = c.count - int64(len(examples))
			g.Causes.Merge(rest)
		}
	}
}
