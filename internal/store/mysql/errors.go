package mysql

import (
	"database/sql"
	"database/sql/driver"
	"errors"
	"net"
	"slices"
	"strings"

	"github.com/go-sql-driver/mysql"

	"cdcwatch/internal/command"
	"cdcwatch/internal/store"
)

// The server's error numbers that are looked at by themselves.
const (
	errTableDenied  = 1142
	errColumnDenied = 1143
	errNoSuchTable  = 1146
	errLockWait     = 1205
	errInterrupted  = 1317
)

type diagnosis struct {
	numbers []uint16
	kind    store.Kind
	remedy  string
}

func diagnoses() []diagnosis {
	return []diagnosis{
		// The second is a wait for the accounts, while another session changes one.
		{[]uint16{errLockWait, 3547}, store.LockTimeout, ""},
		// A deadlock of rows or of named locks, a duplicate key, a foreign key, a table that was just altered, a row newer than MariaDB's snapshot.
		{[]uint16{1213, 3058, 1062, 1451, 1452, 1412, 1020}, store.Conflict, ""},
		// MariaDB lets such an account in, and refuses its first query.
		{[]uint16{1820, 1862}, store.Login, "the account's password has expired: set a new one with ALTER USER, and put it in the database URL or MYSQL_PWD"},
		{[]uint16{1044, 1049}, store.Tables, "name the Open edX database in the database URL, and check that this account has privileges on it"},
		{[]uint16{errNoSuchTable, 1054}, store.Tables, command.Of("doctor").After("let any restore or schema migration finish; to see what the database lacks")},
		// The only indexes that are forced by name, but for primary keys, are those that setup builds.
		{[]uint16{1176}, store.Setup, store.RunSetup()},
		{[]uint16{errTableDenied, errColumnDenied}, store.Privilege, command.Of("doctor").After("to see what this account lacks")},
		{[]uint16{1290, 1792, 1836}, store.ReadOnly, store.ReadOnlyRemedy},
		{[]uint16{1040, 1203, 1226}, store.Unreachable, connectionsRemedy},
		// A shutdown, a killed connection, an idle one that was ended, a Galera node that has left its cluster.
		{[]uint16{1053, 1927, 4031, 1047}, store.Unreachable, ""},
		{[]uint16{1665}, store.Other, binlogRemedy},
		// Text that cannot be compared with a column, stored in it, or converted for it.
		{[]uint16{1267, 1270, 1271, 1366, 3854, 3988}, store.Other, charsetRemedy},
	}
}

const (
	connectionsRemedy = "raise max_connections or the account's MAX_USER_CONNECTIONS, or lower --workers"
	charsetRemedy     = "a key or name may have a character that one of the site's columns cannot hold: convert its tables to utf8mb4"
	binlogRemedy      = "set binlog_format to ROW or MIXED: like Django, cdcwatch writes under READ COMMITTED"
)

func hasNumber(err error, numbers ...uint16) bool {
	server, ok := errors.AsType[*mysql.MySQLError](err)
	return ok && slices.Contains(numbers, server.Number)
}

// classify puts the driver's error in the store's terms.
func classify(err error) error {
	if _, known := errors.AsType[*store.Error](err); known || err == nil || errors.Is(err, store.ErrUnbalanced) {
		return err
	}
	known := &store.Error{Err: err, Kind: store.Other}
	server, fromServer := errors.AsType[*mysql.MySQLError](err)
	if fromServer {
		known.SQLState = strings.Trim(string(server.SQLState[:]), "\x00")
	}
	_, connecting := errors.AsType[*connectError](err)
	_, network := errors.AsType[net.Error](err)
	switch {
	case connecting:
		known.Kind, known.Remedy = diagnoseRefusal(err)
	case fromServer:
		if d, found := lookUp(diagnoses(), server.Number); found {
			known.Kind = d.kind
			known.Remedy = d.remedy
		}
	case network, errors.Is(err, mysql.ErrInvalidConn), errors.Is(err, driver.ErrBadConn), errors.Is(err, sql.ErrConnDone):
		known.Kind = store.Unreachable
	}
	return known
}

func lookUp(among []diagnosis, number uint16) (found diagnosis, ok bool) {
	for _, d := range among {
		if slices.Contains(d.numbers, number) {
			return d, true
		}
	}
	return diagnosis{}, false
}
