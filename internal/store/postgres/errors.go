package postgres

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"

	"github.com/jackc/pgerrcode"
	"github.com/jackc/pgx/v5/pgconn"

	"cdcwatch/internal/command"
	"cdcwatch/internal/store"
)

const (
	poolerRemedy      = "connect straight to PostgreSQL: a connection pooler such as PgBouncer carries neither replication nor session locks"
	rowSecurityRemedy = "row-level security would hide rows from cdcwatch: run ALTER ROLE name BYPASSRLS, or turn it off for the table"
)

var errPooler = errors.New("the server's process ids do not match, so this is a pooler; " + poolerRemedy)

func sqlState(err error) string {
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok {
		return pgErr.Code
	}
	return ""
}

func hasCode(err error, codes ...string) bool { return slices.Contains(codes, sqlState(err)) }

func isFromFunction(err error) bool {
	pgErr, ok := errors.AsType[*pgconn.PgError](err)
	return ok && pgErr.Where != ""
}

// classify puts the driver's error in the store's terms.
func classify(err error) error {
	if _, known := errors.AsType[*store.Error](err); known || err == nil || errors.Is(err, store.ErrUnbalanced) {
		return err
	}
	kind, remedy := diagnose(err)
	return &store.Error{Err: err, Kind: kind, SQLState: sqlState(err), Remedy: remedy}
}

func diagnose(err error) (kind store.Kind, remedy string) {
	_, connecting := errors.AsType[*pgconn.ConnectError](err)
	_, network := errors.AsType[net.Error](err)
	switch code := sqlState(err); {
	case code == pgerrcode.LockNotAvailable:
		return store.LockTimeout, ""
	// The last is a cached plan that the site's ALTER TABLE has outdated.
	case hasCode(err, pgerrcode.DeadlockDetected, pgerrcode.UniqueViolation, pgerrcode.ForeignKeyViolation, pgerrcode.FeatureNotSupported):
		return store.Conflict, ""
	case code == pgerrcode.InvalidPassword:
		return store.Login, "check the user and password in the database URL, PGPASSWORD or the password file"
	case code == pgerrcode.InvalidAuthorizationSpecification:
		return store.Login, "check the user in the database URL, and that pg_hba.conf admits it from this host"
	case code == pgerrcode.InvalidCatalogName:
		return store.Tables, "name the Open edX database in the database URL"
	case hasCode(err, pgerrcode.UndefinedTable, pgerrcode.UndefinedFunction) && isFromFunction(err):
		return store.Other, "a trigger of the site's looked for it in the site's schema alone: give its function a path with ALTER FUNCTION name SET search_path"
	case hasCode(err, pgerrcode.UndefinedTable, pgerrcode.UndefinedColumn, pgerrcode.InvalidSchemaName):
		return store.Tables, command.Of("doctor").After("to see what the database lacks")
	case code == pgerrcode.InvalidColumnReference: // no index serves an ON CONFLICT
		return store.Setup, store.RunSetup()
	case code == pgerrcode.InsufficientPrivilege && strings.Contains(err.Error(), "row-level security"):
		return store.Privilege, rowSecurityRemedy
	case code == pgerrcode.InsufficientPrivilege:
		return store.Privilege, command.Of("doctor").After("to see what this role lacks")
	case code == pgerrcode.ReadOnlySQLTransaction, errors.Is(err, pgconn.ErrReadOnlyConnection):
		return store.ReadOnly, store.ReadOnlyRemedy
	case errors.Is(err, pgconn.ErrPrimaryConnection), errors.Is(err, pgconn.ErrReadWriteConnection):
		return store.ReadOnly, "cdcwatch works on the primary: set target_session_attrs (PGTARGETSESSIONATTRS) to read-write, or leave it out"
	case errors.Is(err, pgconn.ErrStandbyConnection):
		return store.ReadOnly, "point the database URL at the primary"
	case code == pgerrcode.ConfigurationLimitExceeded, code == pgerrcode.TooManyConnections:
		return store.Unreachable, "free a connection or slot, or raise the limit on the server"
	case code == pgerrcode.ProtocolViolation && strings.Contains(err.Error(), "startup parameter"):
		return store.Other, poolerRemedy
	case connecting && code == "" && strings.Contains(err.Error(), "tls"): // with a code, a second try without TLS was answered
		return store.Login, "check sslmode and sslrootcert, and that the host is the name in the server's certificate"
	case connecting && network:
		return store.Unreachable, "check that PostgreSQL is running at the host and port in the database URL"
	case connecting, network, strings.HasPrefix(code, "57P"), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, pgconn.ErrConnClosed):
		return store.Unreachable, ""
	default:
		return store.Other, ""
	}
}

// explain is classify, and names the sequence behind a clash of generated ids, which no second try should paper over.
func (db *DB) explain(ctx context.Context, err error) error {
	clash, ok := errors.AsType[*pgconn.PgError](err)
	if !ok || clash.Code != pgerrcode.UniqueViolation || clash.SchemaName == "cdcwatch" {
		return classify(err)
	}
	var table, sequence string
	if db.read(ctx, store.Named("sequence of index", clash.SchemaName, clash.ConstraintName).Scan(&table, &sequence)) != nil || sequence == "" {
		return classify(err)
	}
	return &store.Error{
		Err:  fmt.Errorf("the sequence %s is behind the ids in %s: %w", sequence, table, err),
		Kind: store.Other, SQLState: clash.Code, Remedy: advanceSequence(table, sequence),
	}
}

func advanceSequence(table, sequence string) string {
	return fmt.Sprintf("as the table's owner, run SELECT setval('%s', max(id)) FROM %s", sequence, table)
}
