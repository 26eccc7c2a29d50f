package roles

// RoleSet is people's roles under one key. Like a GapSet, it can be counted without being listed.
type RoleSet struct {
	Listed []Entry
	// ofOutsiders was found under another key, and holds for this one too, but for those that are left out.
	key         string
	ofOutsiders []Entry
	isLeftOut   map[Entry]bool
}

func (s *RoleSet) addOutsiders(key string, all, without RoleSet) {
	s.key, s.ofOutsiders, s.isLeftOut = key, all.Listed, map[Entry]bool{}
	for _, entry := range without.Listed {
		s.isLeftOut[entry] = true
	}
}

// Count counts them all.
func (s RoleSet) Count() int64 { return int64(len(s.Listed) + len(s.ofOutsiders) - len(s.isLeftOut)) }

// First lists them, up to a limit.
func (s RoleSet) First(limit int) []Entry {
	listed := appendUpTo(limit, nil, s.Listed...)
	for _, entry := range s.ofOutsiders {
		if len(listed) >= limit {
			break
		}
		if entry.Scope = s.key; !s.isLeftOut[entry] {
			listed = append(listed, entry)
		}
	}
	return listed
}

// AddSet is Add for all the roles of a set.
func (p *People) AddSet(s RoleSet) {
	p.merge(People{Count: s.Count(), List: s.First(ListLimit - len(p.List))})
}
