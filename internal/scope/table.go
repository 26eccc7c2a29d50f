package scope

// Types lists both levels.
func Types() []Type { return []Type{Course, Org} }

// OverrideTable is the site's table that holds the level's overrides.
func (t Type) OverrideTable() string {
	if t == Course {
		return "waffle_utils_waffleflagcourseoverridemodel"
	}
	return "waffle_utils_waffleflagorgoverridemodel"
}

// KeyColumn is the column of OverrideTable that holds the scope's key.
func (t Type) KeyColumn() string {
	if t == Course {
		return "course_id"
	}
	return "org"
}
