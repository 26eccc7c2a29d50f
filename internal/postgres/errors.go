package postgres

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/jackc/pgerrcode"
	"github.com/jackc/pgx/v5/pgconn"
)

const poolerRemedy = "connect straight to PostgreSQL: a connection pooler such as PgBouncer carries neither replication nor session locks"

var errPooler = errors.New("the server's process ids do not match, so this is a pooler; " + poolerRemedy)

// Code returns the SQLSTATE of err, or "".
func Code(err error) string {
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok {
		return pgErr.Code
	}
	return ""
}

// HasCode reports whether err has one of the given SQLSTATEs.
func HasCode(err error, codes ...string) bool { return slices.Contains(codes, Code(err)) }

// IsShutdown reports whether err may mean that the server is going down.
func IsShutdown(err error) bool {
	return HasCode(err, pgerrcode.AdminShutdown, pgerrcode.CrashShutdown, pgerrcode.CannotConnectNow)
}

// Explain adds the remedy to errors whose cause is known.
func Explain(err error) error {
	if remedy := Remedy(err); remedy != "" {
		return fmt.Errorf("%w; %s", err, remedy)
	}
	return err
}

// Remedy says what to do about err, if its cause is known.
func Remedy(err error) string {
	_, connecting := errors.AsType[*pgconn.ConnectError](err)
	_, network := errors.AsType[net.Error](err)
	switch code := Code(err); {
	case code == pgerrcode.InvalidPassword:
		return "check the user and password in the database URL, PGPASSWORD or the password file"
	case code == pgerrcode.InvalidAuthorizationSpecification:
		return "check the user in the database URL, and that pg_hba.conf admits it from this host"
	case code == pgerrcode.InvalidCatalogName:
		return "name the Open edX database in the database URL"
	case code == pgerrcode.InsufficientPrivilege:
		return "`cdcwatch doctor` lists what this role lacks"
	case code == pgerrcode.ConfigurationLimitExceeded, code == pgerrcode.TooManyConnections:
		return "free a connection or slot, or raise the limit on the server"
	case code == pgerrcode.ProtocolViolation && strings.Contains(err.Error(), "startup parameter"):
		return poolerRemedy
	case errors.Is(err, pgconn.ErrStandbyConnection):
		return "point the database URL at the primary"
	case connecting && strings.Contains(err.Error(), "tls"):
		return "check sslmode and sslrootcert, and that the host is the name in the server's certificate"
	case connecting && network:
		return "check that PostgreSQL is running at the host and port in --database-url (CDCWATCH_DATABASE_URL)"
	default:
		return ""
	}
}
