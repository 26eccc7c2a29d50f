package postgres

// Identity tells one history of WAL positions from another.
type Identity struct {
	// SystemID changes with a dump and restore or pg_upgrade.
	SystemID string
	// Timeline changes when a standby is promoted.
	Timeline string
}

// IdentitySQL is the tail of a SELECT that gives the two parts of an Identity.
const IdentitySQL = "system_identifier::text, left(pg_walfile_name(pg_current_wal_lsn()), 8) FROM pg_control_system()"

// ReadIdentity reads the server's identity.
func ReadIdentity(into *Identity) Statement {
	return SQL("SELECT "+IdentitySQL).Scan(&into.SystemID, &into.Timeline)
}

// ReadSetting reads one server setting.
func ReadSetting(name string, into *string) Statement {
	return SQL(`SELECT current_setting($1)`, name).Scan(into)
}

// ReadVisible reads whether other connections can see a transaction yet. The
// stream gives 32 bits of its id; the rest are those of the nearest current id.
func ReadVisible(xid uint32, into *bool) Statement {
	return SQL(`SELECT pg_visible_in_snapshot((next - ((next - $1::bigint + 2147483648) & 4294967295) + 2147483648)::text::xid8, snapshot)
		FROM (SELECT snapshot, pg_snapshot_xmax(snapshot)::text::bigint AS next FROM pg_current_snapshot() AS snapshot) AS now`,
		int64(xid)).Scan(into)
}
