package roles

import (
	"cmp"
	"slices"
)

// ListLimit caps each list of roles or gaps, and with it the size of a run record.
const ListLimit = 1000

// Tally is what moved and what stayed. Counts are exact; lists stop at ListLimit.
type Tally struct {
	Total        int64              `json:"total"`
	SuccessCount int64              `json:"success_count"`
	ErrorCount   int64              `json:"error_count"`
	Successes    []Entry            `json:"successes,omitzero"`
	Errors       map[string][]Entry `json:"errors,omitzero"`

	listedRows   []int64 // the source row of each of Successes
	stayed       map[*Obstacle]int64
	stayExamples map[*Obstacle][]Entry
}

// NewTally returns a tally of nothing, whose lists are empty rather than absent.
func NewTally() *Tally {
	return &Tally{Successes: []Entry{}, Errors: map[string][]Entry{}, stayed: map[*Obstacle]int64{}, stayExamples: map[*Obstacle][]Entry{}}
}

// SourceID returns the id of the row that was judged.
func (m Move) SourceID() int64 { return m.Row.ID + m.Rule.ID } // the other has none yet

// Add counts a verdict.
func (t *Tally) Add(m Move) {
	if m.Repeat {
		return
	}
	t.Total++
	if m.Obstacle == nil {
		t.SuccessCount++
		if len(t.Successes) < ListLimit {
			t.Successes = append(t.Successes, m.Entry)
			t.listedRows = append(t.listedRows, m.SourceID())
		}
		return
	}
	t.ErrorCount++
	t.stayed[m.Obstacle]++
	t.stayExamples[m.Obstacle] = appendUpTo(examplesPerCause, t.stayExamples[m.Obstacle], m.Entry)
	if list := t.Errors[m.Obstacle.Reason]; len(list) < ListLimit {
		m.Details = m.Obstacle.Details
		t.Errors[m.Obstacle.Reason] = append(list, m.Entry)
	}
}

// Withdraw takes back a success, whose source row was revoked before it could be deleted.
func (t *Tally) Withdraw(sourceID int64) {
	t.Total--
	t.SuccessCount--
	if at := slices.Index(t.listedRows, sourceID); at >= 0 {
		t.Successes = slices.Delete(t.Successes, at, at+1)
		t.listedRows = slices.Delete(t.listedRows, at, at+1)
	}
}

// ErrorCounts returns the exact number of roles that stay for each reason.
func (t *Tally) ErrorCounts() map[string]int64 {
	counts := map[string]int64{}
	for obstacle, count := range t.stayed {
		counts[obstacle.Reason] += count
	}
	return counts
}

// Omitted counts what each list leaves out, by "successes" or reason.
func (t *Tally) Omitted() map[string]int64 {
	omitted := map[string]int64{}
	if unlisted := t.SuccessCount - int64(len(t.Successes)); unlisted > 0 {
		omitted["successes"] = unlisted
	}
	for reason, count := range t.ErrorCounts() {
		if count > ListLimit {
			omitted[reason] = count - ListLimit
		}
	}
	return omitted
}

// WithoutEquivalent counts the roles that the other system has no name for.
func (t *Tally) WithoutEquivalent() int64 { return t.stayed[UnknownRole] + t.stayed[NoEquivalent] }

// Unmovable counts the roles that have an equivalent, are not spared, and still cannot move.
func (t *Tally) Unmovable() int64 { return t.ErrorCount - t.WithoutEquivalent() - t.stayed[Spared] }

// Stays is the roles that stay for one reason.
type Stays struct {
	*Obstacle
	Count    int64
	Examples []Entry
}

// Stays groups the roles that stay, the commonest reason first. It outlasts DropLists.
func (t *Tally) Stays() (all []Stays) {
	for obstacle, count := range t.stayed {
		all = append(all, Stays{Obstacle: obstacle, Count: count, Examples: t.stayExamples[obstacle]})
	}
	slices.SortFunc(all, func(a, b Stays) int { return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Details, b.Details)) })
	return all
}

// Merge adds another tally's counts, and as much of its lists as there is room for.
func (t *Tally) Merge(other *Tally) {
	t.Total += other.Total
	t.SuccessCount += other.SuccessCount
	t.ErrorCount += other.ErrorCount
	t.Successes = appendUpTo(ListLimit, t.Successes, other.Successes...)
	for obstacle, count := range other.stayed {
		t.stayed[obstacle] += count
		t.stayExamples[obstacle] = appendUpTo(examplesPerCause, t.stayExamples[obstacle], other.stayExamples[obstacle]...)
	}
}

func appendUpTo[T any](limit int, list []T, more ...T) []T {
	return append(list, more[:min(len(more), limit-len(list))]...)
}

// DropLists keeps only the counts, and a few examples of each reason to stay.
func (t *Tally) DropLists() {
	t.Successes = nil
	t.Errors = nil
	t.listedRows = nil
}

// People is a count of roles, and the first ListLimit of them.
type People struct {
	Count int64   `json:"count"`
	List  []Entry `json:"roles,omitempty"`
}

// IsZero keeps an empty list out of JSON.
func (p People) IsZero() bool { return p.Count == 0 }

// Add counts and lists roles.
func (p *People) Add(entries ...Entry) { p.merge(People{Count: int64(len(entries)), List: entries}) }

func (p *People) merge(other People) {
	p.Count += other.Count
	p.List = appendUpTo(ListLimit, p.List, other.List...)
}
