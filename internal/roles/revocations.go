package roles

// Revocations names the roles that have outlived their revocation.
type Revocations struct {
	// Revoked is the roles that are deleted for their broken pair, and Deleted and Kept the stale roles that a run settles.
	// These lists are never cut short.
	Revoked []Entry `json:"revoked,omitempty"`
	Deleted []Entry `json:"stale_deleted,omitempty"`
	Kept    []Entry `json:"stale_kept,omitempty"`
	// Stale is the stale roles that stay, and Revived those that a flag would turn onto.
	Stale   People `json:"stale_rows,omitzero"`
	Revived People `json:"revived_rows,omitzero"`
}

// Merge adds those that were found elsewhere.
func (o *Revocations) Merge(other Revocations) {
	o.Revoked = append(o.Revoked, other.Revoked...)
	o.Deleted = append(o.Deleted, other.Deleted...)
	o.Kept = append(o.Kept, other.Kept...)
	o.Stale.merge(other.Stale)
	o.Revived.merge(other.Revived)
}

// AddSettled names the roles that SettleStale has settled.
func (o *Revocations) AddSettled(choice StaleChoice, settled Team) {
	if choice == DeleteStale {
		o.Deleted = append(o.Deleted, settled.StaleEntries()...)
	} else {
		o.Kept = append(o.Kept, settled.StaleEntries()...)
	}
}
