package roles

import (
	"slices"
	"time"
)

// IsStaleUnderAnOldName is IsStale for a legacy row, where There is the record of a name that its user has since given up.
// The audit holds only names, so that user is taken to be the row's, unless the row looks like a newcomer's.
func (t Evidence) IsStaleUnderAnOldName(row Row) bool {
	isNewcomer := slices.ContainsFunc(t.Here, func(event Event) bool {
		return !event.Deleted && event.At.After(t.There.Last.At) && (event.HasActor || row.SubjectID == 0)
	})
	return !isNewcomer && t.IsStale()
}

// TakenName is an old name that a user has now.
type TakenName struct {
	// HolderSubjectID is that user's first subject, if they have ever had a rule. Subjects are numbered in order.
	HolderSubjectID int64
	// RowFirstAudited is when the audit first has the present name of the row's user, if it does.
	RowFirstAudited time.Time
}

// MayHaveBeenTheRows reports whether There, the record of a taken name, can be that of the row's user. Most often it is a colleague's.
func (t Evidence) MayHaveBeenTheRows(row Row, name TakenName) bool {
	switch {
	case row.User.Is(Inactive): // retirement gives up a name, which anyone may then take
		return true
	case row.SubjectID == 0:
		return false
	case name.HolderSubjectID == 0:
		return true
	default:
		hadItsPresentName := !name.RowFirstAudited.IsZero() && !name.RowFirstAudited.After(t.There.GrantedAt)
		return row.SubjectID < name.HolderSubjectID && !hadItsPresentName && t.mayHaveBeenCopiedThere()
	}
}

// mayHaveBeenCopiedThere means that no person made the grant in the other system, and that the role was already here.
func (t Evidence) mayHaveBeenCopiedThere() bool {
	if len(t.Here) == 0 || t.There.GrantHadActor {
		return false
	}
	written := t.Here[len(t.Here)-1]
	return !written.Deleted && written.At.Before(t.There.GrantedAt)
}
