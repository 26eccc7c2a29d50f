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
	stayed       map[stay]int64
	stayExamples map[*Obstacle][]Entry
}

type stay struct {
	obstacle *Obstacle
	role     string
}

// NewTally returns a tally of nothing, whose lists are empty rather than absent.
func NewTally() *Tally {
	return &Tally{Successes: []Entry{}, Errors: map[string][]Entry{}, stayed: map[stay]int64{}, stayExamples: map[*Obstacle][]Entry{}}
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
	t.stayed[stay{m.Obstacle, m.Role}]++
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
	for why, count := range t.stayed {
		counts[why.obstacle.Reason] += count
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

// Stays is the roles that stay for one reason.
type Stays struct {
	*Obstacle
	Count    int64            `json:"count"`
	ByRole   map[string]int64 `json:"by_role"`
	Examples []Entry          `json:"examples"`
}

// Stays groups the roles that stay, the commonest reason first.
func (t *Tally) Stays() (all []Stays) {
	for obstacle, examples := range t.stayExamples {
		reason := Stays{Obstacle: obstacle, ByRole: map[string]int64{}, Examples: examples}
		for why, count := range t.stayed {
			if why.obstacle == obstacle {
				reason.Count += count
				reason.ByRole[why.role] += count
			}
		}
		if reason.Count > 0 {
			all = append(all, reason)
		}
	}
	slices.SortFunc(all, func(a, b Stays) int { return cmp.Or(cmp.Compare(b.Count, a.Count), cmp.Compare(a.Details, b.Details)) })
	return all
}

func appendUpTo[T any](limit int, list []T, more ...T) []T {
	return append(list, more[:min(len(more), limit-len(list))]...)
}

// Effect is what a run moves and leaves, and who then lacks access.
type Effect struct {
	*Tally
	Gaps        Gaps
	Revocations Revocations
}

// NoEffect has lists that are empty rather than absent.
func NoEffect() Effect { return Effect{Tally: NewTally(), Gaps: NoGaps()} }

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
