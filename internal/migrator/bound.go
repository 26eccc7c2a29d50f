package migrator

import (
	"encoding/json"
	"maps"

	"cdcwatch/internal/roles"
)

// maxMetadata keeps a record within MySQL's default sort buffer of 256 KiB, in which Django Admin's list of runs must fit each one whole.
// The server's own form of JSON is a little longer than the text.
const maxMetadata = 160 << 10

// fewEntries is as short as the other lists get before those of deletions are cut.
const fewEntries = 10

// encode cuts the lists as far as it must. The counts stay exact.
func (m Metadata) encode() []byte {
	others, deletions := roles.ListLimit, maxMetadata
	for cut := m; ; cut = m.cutTo(others, deletions) {
		text, _ := json.Marshal(cut) // it holds only text and numbers
		switch {
		case len(text) <= maxMetadata || deletions == 0:
			return text
		case others > fewEntries:
			others = others * 3 / 4
		default:
			deletions = min(deletions, m.longestListOfDeletions()) * 9 / 10
		}
	}
}

func (m Metadata) longestListOfDeletions() int {
	return max(len(m.Cdcwatch.Revoked), len(m.Cdcwatch.Deleted), len(m.Cdcwatch.Kept))
}

// cutTo returns a copy with shorter lists, and with what they leave out added to Omitted.
func (m Metadata) cutTo(others, deletions int) Metadata {
	details := *m.Cdcwatch
	details.Omitted = map[string]int64{}
	maps.Copy(details.Omitted, m.Cdcwatch.Omitted)
	cut := func(name string, list []roles.Entry, most int) []roles.Entry {
		if len(list) <= most {
			return list
		}
		details.Omitted[name] += int64(len(list) - most)
		return list[:most]
	}
	if m.Tally != nil {
		tally := *m.Tally
		tally.Successes = cut("successes", tally.Successes, others)
		tally.Errors = maps.Clone(tally.Errors)
		for reason, list := range tally.Errors {
			tally.Errors[reason] = cut(reason, list, others)
		}
		m.Tally = &tally
	}
	if details.Gaps != nil {
		details.Gaps = &roles.Gaps{GapCount: details.GapCount, GapList: details.GapList[:min(len(details.GapList), others)]}
	}
	details.Stale.List = details.Stale.List[:min(len(details.Stale.List), others)]
	details.Revoked = cut("revoked", details.Revoked, deletions)
	details.Deleted = cut("stale_deleted", details.Deleted, deletions)
	details.Kept = cut("stale_kept", details.Kept, deletions)
	m.Cdcwatch = &details
	return m
}
