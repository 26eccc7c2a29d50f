package e2e

import (
	"crypto/tls"
	"fmt"
	"os"
	"strings"
	"testing"

	"cdcwatch/internal/sandbox"
	"cdcwatch/test/harness"
)

func TestAClearPasswordGoesOnlyOverVerifiedTLS_mysql(t *testing.T) {
	s := withAna(t)
	name := "gate-" + s.Database // other tests share the folder
	certify(s, name)
	certify(s, "other-"+name)
	authority := s.Server.DataPath(name + ".crt")
	pair, err := tls.LoadX509KeyPair(authority, s.Server.DataPath(name+".key"))
	harness.Must(t, err)
	gate := s.ClearPasswordGate(pair)
	plainGate := s.ClearPasswordGate()
	via := func(gate *harness.ClearPasswordGate, options string) string {
		return "--database-url=" + strings.Replace(s.URLVia(gate.Address), "ssl-mode=disabled", options, 1)
	}
	// The system's roots vouch for anyone's certificate, so with them the name must be checked.
	s.Env = []string{"SSL_CERT_FILE=" + authority, "SSL_CERT_DIR=" + os.DevNull}
	for _, flag := range []string{via(gate, ""), via(gate, "ssl-mode=disabled"), via(gate, "ssl-mode=required"), via(gate, "ssl-mode=verify_ca"), via(plainGate, "")} {
		output := s.Run("status", flag).WantExit(1, "mysql_clear_password", "verified TLS", "verify_identity").Output()
		if strings.Contains(output, "allowCleartextPasswords") || strings.Contains(output, "is running") {
			t.Errorf("the advice misleads: %s", output)
		}
	}
	trusting := "&ssl-ca=" + authority
	s.Run("status", via(plainGate, "ssl-mode=preferred"+trusting)).WantExit(1, "TLS")
	s.Run("status", via(gate, "ssl-ca="+s.Server.DataPath("other-"+name+".crt"))).WantExit(1, "ssl-ca")
	if sent := gate.Passwords.Load() + plainGate.Passwords.Load(); sent != 0 {
		t.Fatalf("the password was sent %d times", sent)
	}

	s.Run("status", via(gate, "ssl-mode=verify_ca"+trusting)).WantExit(0)
	s.Daemon(via(gate, "ssl-mode=verify_identity"+trusting))
	saveAndSettle(s, courseA, "on")
	s.WantRoles(anaAuthz)
}

func TestEachRefusalToConnectHasItsCauseAndRemedy_mysql(t *testing.T) {
	s := withAna(t, harness.Private)
	type refusal struct {
		begin, end    string
		wrongLogins   int
		cause, remedy string
	}
	alter := "ALTER USER " + s.User + " "
	restore := alter + "IDENTIFIED BY '" + harness.Password + "'"
	refusals := []refusal{
		{begin: alter + "ACCOUNT LOCK", end: alter + "ACCOUNT UNLOCK", cause: "login", remedy: "ACCOUNT UNLOCK"},
		{begin: alter + "PASSWORD EXPIRE", end: restore, cause: "login", remedy: "set a new one"},
	}
	if harness.Engine == sandbox.MySQL {
		setPlugin := "UPDATE mysql.user SET plugin = '%s' WHERE user = '" + s.User + "'; FLUSH PRIVILEGES"
		refusals = append(refusals,
			refusal{begin: fmt.Sprintf(setPlugin, "unloaded"), end: fmt.Sprintf(setPlugin, "caching_sha2_password"), cause: "login", remedy: "--mysql-native-password"},
			refusal{begin: "SET GLOBAL offline_mode = ON", end: "SET GLOBAL offline_mode = OFF", cause: "unreachable", remedy: "offline_mode"},
			refusal{begin: alter + "FAILED_LOGIN_ATTEMPTS 1 PASSWORD_LOCK_TIME 1", wrongLogins: 1, end: alter + "ACCOUNT UNLOCK", cause: "login", remedy: "failed logins"},
		)
	} else {
		setPlugin := "UPDATE mysql.global_priv SET priv = json_set(priv, '$.plugin', '%s') WHERE user = '" + s.User + "'; FLUSH PRIVILEGES"
		refusals = append(refusals,
			refusal{begin: fmt.Sprintf(setPlugin, "unloaded"), end: fmt.Sprintf(setPlugin, "mysql_native_password"), cause: "login", remedy: "load the plugin"})
	}
	daemon := s.Daemon()
	for _, r := range refusals {
		s.Exec(r.begin)
		for range r.wrongLogins {
			s.Run("status", "--database-url", strings.Replace(s.URL, harness.Password, "wrong", 1)).WantExit(1)
		}
		s.Run("status").WantExit(1, r.remedy)
		s.KillSessions()
		daemon.AwaitMetric(`cdcwatch_blocked{cause="`+r.cause+`"}`, 1)
		s.Exec(r.end)
		awaitUnblocked(daemon, r.cause)
	}
}
