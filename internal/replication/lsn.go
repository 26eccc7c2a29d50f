// Package replication owns the slot, the stream and the confirmed position.
// It knows nothing of Open edX.
package replication

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/jackc/pglogrepl"

	"cdcwatch/internal/postgres"
)

// LSN is a position in the write-ahead log.
type LSN = pglogrepl.LSN

// ParseLSN reads an LSN as PostgreSQL prints it. Unlike pglogrepl's, it refuses trailing text.
func ParseLSN(text string) (LSN, error) {
	upper, lower, _ := strings.Cut(strings.TrimSpace(text), "/")
	high, highErr := strconv.ParseUint(upper, 16, 32)
	low, lowErr := strconv.ParseUint(lower, 16, 32)
	if highErr != nil || lowErr != nil || len(upper) > 8 || len(lower) > 8 {
		return 0, fmt.Errorf("%q is not an LSN: write two hexadecimal numbers of up to 8 digits around a slash, such as 0/1A2B3C8", text)
	}
	return LSN(high<<32 | low), nil
}

// ReadFlushedLSN reads how far the server's WAL can be streamed.
func ReadFlushedLSN(into *LSN) postgres.Statement {
	return postgres.SQL(`SELECT pg_current_wal_flush_lsn()::text`).Scan(into)
}

// ReadEndLSN reads the end of the server's WAL, flushed or not.
func ReadEndLSN(into *LSN) postgres.Statement {
	return postgres.SQL(`SELECT pg_current_wal_insert_lsn()::text`).Scan(into)
}
