package mysql

import (
	"errors"
	"slices"
	"strings"

	"github.com/go-sql-driver/mysql"

	"cdcwatch/internal/store"
)

type connectError struct {
	address string
	cause   error
}

func (e *connectError) Unwrap() error { return e.cause }

func (e *connectError) Error() string {
	reason := e.cause.Error()
	// For these the driver advises parameters of its own, which the database URL does not take.
	switch {
	case errors.Is(e.cause, mysql.ErrCleartextPassword):
		reason = "the server asks for the password in clear text (mysql_clear_password), which cdcwatch sends only over verified TLS"
	case errors.Is(e.cause, mysql.ErrOldPassword):
		reason = "the server asks for mysql_old_password, which is not safe"
	}
	return "connect to " + e.address + ": " + reason
}

const (
	passwordRemedy = "check the user and password in the database URL or MYSQL_PWD, and that the account admits this host"
	pluginRemedy   = "give the account a password that caching_sha2_password or mysql_native_password checks"
)

// refusals are the server's reasons to turn a connection away. Above 3000, MySQL
// and MariaDB use one number for different errors, so these hold only while connecting.
var refusals = []diagnosis{
	{[]uint16{1045, 1130, 1698}, store.Login, passwordRemedy},
	{[]uint16{3118, 4151}, store.Login, "an administrator can run ALTER USER name ACCOUNT UNLOCK"},
	{[]uint16{3955}, store.Login, "too many failed logins have blocked the account: correct the password wherever it is used, then run ALTER USER name ACCOUNT UNLOCK"},
	{[]uint16{4150}, store.Login, "too many failed logins have blocked the account: correct the password wherever it is used, then run FLUSH PRIVILEGES"},
	{[]uint16{1524}, store.Login, "load the plugin that checks the account's password (MySQL 8.4 loads the native one only with --mysql-native-password, and 9 has none), " +
		"or on MySQL run ALTER USER name IDENTIFIED WITH caching_sha2_password BY its password"},
	// A plugin that the client lacks, a hash from before 4.1, a second factor that is not registered.
	{[]uint16{1251, 1275, 4055}, store.Login, pluginRemedy},
	{[]uint16{3159}, store.Login, "the server requires TLS: set ssl-mode in the database URL to required or stronger"},
	{[]uint16{1043}, store.Login, "check ssl-mode, and that nothing between cdcwatch and the server changes the handshake"},
	{[]uint16{1042}, store.Unreachable, "let the server look up this host's name, or start it with skip_name_resolve"},
	{[]uint16{1129}, store.Unreachable, "broken connections have blocked this host: run TRUNCATE performance_schema.host_cache (on MariaDB, FLUSH HOSTS), " +
		"and look for a health check that only opens the port"},
	{[]uint16{1135}, store.Unreachable, "the server cannot start a thread: free its memory, or raise its limit on processes"},
	{[]uint16{1184}, store.Unreachable, "check that this account can run the server's init_connect; the server's error log says what failed"},
	{[]uint16{3032}, store.Unreachable, "wait for the server's maintenance to end, or run SET GLOBAL offline_mode = OFF"},
	{[]uint16{1047, 1053, 3168}, store.Unreachable, "the server is starting, stopping or out of its cluster: wait for it, or point the database URL at another"},
}

// diagnoseRefusal explains an error that came while connecting.
func diagnoseRefusal(err error) (kind store.Kind, remedy string) {
	if server, ok := errors.AsType[*mysql.MySQLError](err); ok {
		d, known := lookUp(slices.Concat(refusals, diagnoses()), server.Number)
		switch {
		case known && (d.remedy != "" || d.kind != store.Unreachable):
			return d.kind, d.remedy
		case string(server.SQLState[:2]) == "28": // the class of refused logins
			return store.Login, passwordRemedy
		default:
			return store.Unreachable, "the server, or a proxy before it, turned the connection away: its error log says why"
		}
	}
	switch {
	case errors.Is(err, mysql.ErrCleartextPassword):
		return store.Login, "set ssl-mode=verify_identity in the database URL, or name the server's authority with ssl-ca"
	case errors.Is(err, mysql.ErrOldPassword), errors.Is(err, mysql.ErrUnknownPlugin):
		return store.Login, pluginRemedy
	case errors.Is(err, mysql.ErrNoTLS), strings.Contains(err.Error(), "tls: "), strings.Contains(err.Error(), "x509: "):
		return store.Login, "check ssl-mode and ssl-ca, and that the host is the name in the server's certificate"
	default:
		return store.Unreachable, "check that MySQL is running at the host and port in the database URL"
	}
}
