package e2e

import (
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"cdcwatch/internal/sandbox"
	"cdcwatch/test/harness"
)

func TestASocketEitherSchemeAndTheVariable_mysql(t *testing.T) {
	s := withAna(t)
	_, rest, _ := strings.Cut(s.URL, "://")
	for _, scheme := range []string{"mysql://", "mariadb://"} {
		s.Run("status", "--database-url", scheme+rest).WantExit(0)
	}
	s.URL = "mysql://" + s.User + "@localhost/" + s.Database + "?socket=" + url.QueryEscape(s.Server.Socket())
	s.Run("status").WantExit(1, "check the user and password")
	s.Env = []string{"MYSQL_PWD=" + harness.Password}
	s.Daemon()
	saveAndSettle(s, courseA, "on")
	s.WantRoles(anaAuthz)
}

func TestAnyPasswordWithEachWayToCheckIt_mysql(t *testing.T) {
	s := withAna(t)
	const password = harness.Password + ` p@ss/w:o?r#d%41&+='"\()é数`
	identified := map[sandbox.Engine][]string{
		sandbox.MySQL:   {"WITH caching_sha2_password BY $1", "WITH mysql_native_password BY $1"},
		sandbox.MariaDB: {"BY $1"},
	}
	if harness.Engine == sandbox.MySQL && !s.Holds("EXISTS (SELECT FROM information_schema.plugins WHERE plugin_name = 'mysql_native_password')") {
		identified[sandbox.MySQL] = identified[sandbox.MySQL][:1] // MySQL 9 has dropped it
	}
	for _, how := range identified[harness.Engine] {
		// The server then has no cached login, so caching_sha2_password must send the password, with TLS and without.
		for _, mode := range []string{"disabled", "preferred"} {
			s.Exec("ALTER USER "+s.User+" IDENTIFIED "+how, password)
			to := url.URL{Scheme: "mysql", User: url.UserPassword(s.User, password), Host: harness.Loopback(s.Server.Port), Path: s.Database, RawQuery: "ssl-mode=" + mode}
			s.Run("status", "--database-url", to.String()).WantExit(0)
		}
	}
	s.URL, s.Env = strings.Replace(s.URL, ":"+harness.Password, "", 1), []string{"MYSQL_PWD=" + password}
	s.Run("status").WantExit(0)
}

func TestTLSWithVerifiedCertificates_mysql(t *testing.T) {
	s := withAna(t, harness.Private)
	file := s.Server.DataPath
	plain := s.URL
	with := func(options string) string {
		return "--database-url=" + strings.Replace(plain, "ssl-mode=disabled", options, 1)
	}
	if harness.Engine == sandbox.MariaDB && s.Text("SELECT @@have_ssl") != "YES" { // MySQL makes itself a certificate
		s.Run("status", with("ssl-mode=required")).WantExit(1, "TLS")
	}
	certify(s, "tls")
	certify(s, "user")
	harness.Must(t, s.Server.Configure("ssl_cert = "+file("tls.crt")+"\nssl_key = "+file("tls.key")+"\nssl_ca = "+file("user.crt")))
	s.Restart(sandbox.Fast)
	s.Exec("ALTER USER " + s.User + " REQUIRE SSL")

	trusting := "&ssl-ca=" + file("tls.crt")
	byName := func(flag string) string { return strings.Replace(flag, "127.0.0.1", "localhost", 1) }
	for _, flag := range []string{with(""), with("ssl-mode=REQUIRED"), with("ssl-mode=verify_identity" + trusting), byName(with("ssl-mode=verify_ca" + trusting))} {
		s.Run("status", flag).WantExit(0)
	}
	for flag, says := range map[string]string{
		with("ssl-mode=disabled"):                             "check the user and password",
		with("ssl-mode=verify_identity"):                      "ssl-ca",
		with("ssl-mode=verify_ca&ssl-ca=" + file("user.crt")): "ssl-ca",
		with("ssl-ca=" + file("user.crt")):                    "ssl-ca", // naming an authority asks for the check
		with("ssl-mode=verify_ca&ssl-ca=" + file("absent")):   "absent",
		byName(with("ssl-mode=verify_identity" + trusting)):   "the name in the server's certificate",
		with("ssl-mode=verify-everything"):                    "verify_identity",
		with("sslmode=verify-full"):                           "ssl-mode",
	} {
		s.Run("status", flag).WantExit(1, says)
	}

	s.Exec("ALTER USER " + s.User + " REQUIRE X509")
	s.Run("status", with("ssl-mode=verify_identity"+trusting)).WantExit(1)
	s.Daemon(with("ssl-mode=verify_identity" + trusting + "&ssl-cert=" + file("user.crt") + "&ssl-key=" + file("user.key")))
	saveAndSettle(s, courseA, "on")
	s.WantRoles(anaAuthz)
}

func TestARotatedPasswordIsReadFromItsFile_mysql(t *testing.T) {
	s := withAna(t)
	first, file := s.URL, filepath.Join(t.TempDir(), "url")
	harness.Must(t, os.WriteFile(file, []byte(first), 0o600))
	s.URL = ""
	daemon := s.Daemon("--database-url-file", file)
	s.Exec("ALTER USER "+s.User+" IDENTIFIED BY $1", harness.Password+"2")
	s.KillSessions()
	daemon.AwaitMetric(`cdcwatch_blocked{cause="login"}`, 1)
	harness.Must(t, os.WriteFile(file, []byte(strings.Replace(first, harness.Password, harness.Password+"2", 1)), 0o600))
	saveAndSettle(s, courseA, "on")
	s.WantRoles(anaAuthz)
}
