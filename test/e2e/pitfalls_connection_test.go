package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"cdcwatch/internal/sandbox"
	"cdcwatch/test/harness"
)

const rotatedPassword = "r0tated-" + harness.Password // so that printing it fails the test too

func setPassword(s *harness.Site, password string) {
	s.T.Helper()
	s.Exec(fmt.Sprintf(harness.ByEngine("ALTER ROLE %s PASSWORD '%s'", "ALTER USER %s IDENTIFIED BY '%s'"), s.User, password))
}

// secretFile returns a file's path, and a function that rewrites it.
func secretFile(t *testing.T, content string) (string, func(string)) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "secret")
	write := func(content string) {
		harness.Must(t, os.WriteFile(path+".new", []byte(content), 0o600))
		harness.Must(t, os.Rename(path+".new", path))
	}
	write(content)
	return path, write
}

func TestARotatedURLFileIsReadAgain(t *testing.T) {
	s := withAna(t)
	url := s.URL
	path, rewrite := secretFile(t, url)
	s.URL = ""
	daemon := s.Daemon("--database-url-file", path)

	// Its open connections still work, and it must not pass for healthy on them.
	setPassword(s, rotatedPassword)
	awaitBlocked(t, daemon, "login", "password")
	rewrite(strings.Replace(url, harness.Password, rotatedPassword, 1))
	s.KillSessions()
	s.Save(courseA, "on")
	s.AwaitRoles(anaAuthz)
	awaitUnblocked(daemon, "login")
}

func TestARotatedPasswordFileIsReadAgain_postgres(t *testing.T) {
	s := withAna(t)
	path, rewrite := secretFile(t, "*:*:*:*:"+harness.Password)
	s.URL, s.Env = strings.Replace(s.URL, ":"+harness.Password, "", 1), []string{"PGPASSFILE=" + path}
	s.Daemon()
	setPassword(s, rotatedPassword)
	rewrite("*:*:*:*:" + rotatedPassword)
	s.KillSessions()
	s.Save(courseA, "on")
	s.AwaitRoles(anaAuthz)
}

func TestALeaderThatCannotLogInAgainGivesWay_postgres(t *testing.T) {
	s := withAna(t)
	s.Daemon()
	setPassword(s, rotatedPassword)
	s.URL = strings.Replace(s.URL, harness.Password, rotatedPassword, 1) + "&application_name=successor"
	s.Daemon()
	// As when the pool's connections reach their age, and the one that holds the lock stays.
	s.Exec(`SELECT pg_terminate_backend(pid) FROM pg_stat_activity
		WHERE application_name = 'cdcwatch' AND pid NOT IN (SELECT pid FROM pg_locks WHERE locktype = 'advisory')`)
	s.Save(courseA, "on")
	s.AwaitRoles(anaAuthz)
}

// serveTLS restarts the server with a new certificate, which it signs itself, and returns that.
func serveTLS(s *harness.Site) string {
	s.T.Helper()
	certify(s, "server")
	certificate, err := os.ReadFile(s.Server.DataPath("server.crt"))
	harness.Must(s.T, err)
	harness.Must(s.T, s.Server.Configure("ssl = on\n"))
	s.Restart(sandbox.Fast)
	return string(certificate)
}

func TestARotatedCertificateIsReadAgain_postgres(t *testing.T) {
	s := withAna(t)
	path, rewrite := secretFile(t, serveTLS(s))
	s.URL = strings.Replace(s.URL, "disable", "verify-full&sslrootcert="+path, 1)
	s.Daemon()
	rewrite(serveTLS(s))
	s.Save(courseA, "on")
	s.AwaitRoles(anaAuthz)
}

func TestAHugeFileIsRefusedUnread(t *testing.T) {
	s := withAna(t)
	huge, _ := secretFile(t, "")
	harness.Must(t, os.Truncate(huge, 1500<<20)) // a hole, which takes no room
	url := s.URL
	s.URL = ""
	ways := [][]string{{"--database-url-file", huge}}
	for _, parameters := range harness.ByEngine(
		[]string{"sslrootcert=HUGE", "sslcert=HUGE&sslkey=HUGE", "passfile=HUGE", "service=site&servicefile=HUGE"},
		[]string{"ssl-ca=HUGE", "ssl-cert=HUGE&ssl-key=HUGE"},
	) {
		secure := strings.NewReplacer("=disabled", "=verify_ca", "=disable", "=verify-ca", ":"+harness.Password, "").Replace(url)
		ways = append(ways, []string{"--database-url", secure + "&" + strings.ReplaceAll(parameters, "HUGE", huge)})
	}
	for _, args := range ways {
		s.Run(append([]string{"status"}, args...)...).WantExit(1, huge, "larger than the limit of")
	}
	for _, variable := range harness.ByEngine([]string{"PGPASSFILE", "PGSSLROOTCERT"}, nil) {
		s.Env = []string{variable + "=" + huge}
		s.Run("status", "--database-url", url).WantExit(1, huge, "larger than the limit of")
	}
}

func TestHarmlessLibpqParametersAreTaken_postgres(t *testing.T) {
	s := withAna(t)
	for _, parameter := range []string{
		"gssencmode=disable", "gssencmode=prefer", "keepalives=1", "keepalives=0", "keepalives_idle=30", "keepalives_interval=5", "keepalives_count=3",
		"tcp_user_timeout=9000", "fallback_application_name=psql", "sslcompression=0", "ssl_min_protocol_version=TLSv1.2",
		"load_balance_hosts=disable", "gsslib=gssapi", "gssdelegation=0", "sslcertmode=allow", "client_encoding=auto", "target_session_attrs=read-write",
	} {
		s.Run("status", "--database-url", s.URL+"&"+parameter).WantExit(0)
	}
	s.URL = fmt.Sprintf("host=127.0.0.1 port=%d dbname=postgres user=cdcwatch password='%s' gssencmode=disable keepalives_idle = 30", s.Server.Port, harness.Password)
	s.Daemon()
	saveAndSettle(s, courseA, "on")
	s.WantRoles(anaAuthz)
}

func TestNoSecuritySettingIsPassedOverInSilence_postgres(t *testing.T) {
	s := withAna(t)
	for _, parameter := range []string{
		"gssencmode=require", "sslcrl=/crl.pem", "sslcrldir=/crls", "requirepeer=postgres", "sslcertmode=require",
		"ssl_min_protocol_version=TLSv1.3", "ssl_max_protocol_version=TLSv1.2", "hostaddr=127.0.0.2", "requiressl=1", "scram_client_key=c2VjcmV0",
	} {
		name, _, _ := strings.Cut(parameter, "=")
		if output := s.Run("status", "--database-url", s.URL+"&"+parameter).WantExit(1, name).Output(); strings.Contains(output, "SQLSTATE") {
			t.Errorf("%s went to the server: %s", parameter, output)
		}
	}
	for _, parameter := range []string{"channel_binding=require", "require_auth=md5"} {
		s.Run("status", "--database-url", s.URL+"&"+parameter).WantExit(1)
	}
	for variable, value := range map[string]string{"PGGSSENCMODE": "require", "PGHOSTADDR": "127.0.0.2", "PGREQUIRESSL": "1"} {
		s.Env = []string{variable + "=" + value}
		s.Run("status").WantExit(1, "cannot enforce", variable)
	}
}

func TestTheTailOfAnUnencodedPasswordIsNotPrinted_postgres(t *testing.T) {
	s := withAna(t)
	if output := s.Run("status", "--database-url", s.AdminURL()+"&password=head&tail=1").WantExit(1, "percent-encode").Output(); strings.Contains(output, "tail") {
		t.Error(output)
	}
}
