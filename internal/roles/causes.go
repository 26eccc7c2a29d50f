package roles

import (
	"slices"

	"cdcwatch/internal/command"
)

// examplesPerCause is how many of a cause's gaps are kept to name.
const examplesPerCause = 5

// Cause is the gaps that have one explanation and one remedy.
type Cause struct {
	Reason      GapReason `json:"reason"`
	Explanation string    `json:"cause"`
	Remedy      string    `json:"remedy"`
	Count       int64     `json:"count"`
	Examples    []Gap     `json:"examples"`
	// Keys has every key of an UnsupportedKey cause, since each needs an override of its own.
	Keys []string `json:"keys,omitempty"`
}

// Causes is gaps by cause, in the order in which they were met. Its size does not grow with the people.
type Causes []Cause

// inGeneral replaces the words that name one gap's own key, org or user, once a cause has several.
func (c Cause) inGeneral() Cause {
	switch c.Reason {
	case RenamedUser:
		c.Explanation = "The rule has its user's old name, and lets in whoever has that name now, until it goes back to the legacy table."
	case NotMoved:
		c.Remedy = command.Of("reconcile").After("Move the roles")
	case StaleRole:
		c.Remedy = command.Of("verify").After("See what completes each revocation")
	case OrgWideRole:
		c.Remedy = orgWideRemedy + "."
	case UnmovableRole:
		c.Remedy = "Keep the flag off there, or remove the cause and then reconcile each scope."
	case UnsupportedKey:
		c.Remedy = "Save a course override of Force Off for each key."
	}
	return c
}

// Add counts a gap under its cause.
func (c *Causes) Add(gap Gap) {
	one := gap.cause()
	one.Count, one.Examples = 1, []Gap{gap}
	if gap.Reason == UnsupportedKey {
		one.Keys = []string{gap.Scope}
	}
	c.Merge(one)
}

// Merge adds causes that were found elsewhere. A key's gaps must come together.
func (c *Causes) Merge(others ...Cause) {
	for _, other := range others {
		at := slices.IndexFunc(*c, other.isSameAs)
		if at < 0 {
			at = len(*c)
			*c = append(*c, Cause{Reason: other.Reason, Explanation: other.Explanation, Remedy: other.Remedy})
		}
		(*c)[at].absorb(other)
	}
}

// isSameAs tells apart the causes of one reason that each have their own cure.
func (c Cause) isSameAs(other Cause) bool {
	hasSeveral := c.Reason == UnmovableRole || c.Reason == NoLegacyEquivalent || c.Reason == OtherReason
	return c.Reason == other.Reason && (!hasSeveral || c.Explanation == other.Explanation)
}

func (c *Cause) absorb(other Cause) {
	c.Count += other.Count
	c.Examples = appendUpTo(examplesPerCause, c.Examples, other.Examples...)
	for _, key := range other.Keys {
		if len(c.Keys) == 0 || c.Keys[len(c.Keys)-1] != key {
			c.Keys = append(c.Keys, key)
		}
	}
	if c.Explanation != other.Explanation {
		c.Explanation = c.inGeneral().Explanation
	}
	if c.Remedy != other.Remedy {
		c.Remedy = c.inGeneral().Remedy
	}
}

func (g Gap) cause() Cause { return Cause{Reason: g.Reason, Explanation: g.Cause, Remedy: g.Remedy} }
