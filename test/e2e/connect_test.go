package e2e

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"cdcwatch/internal/sandbox"
	"cdcwatch/test/harness"
)

// certify puts NAME.crt, a certificate for 127.0.0.1 that signs itself, and NAME.key in the server's data folder.
func certify(s *harness.Site, name string) {
	t := s.T
	t.Helper()
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	harness.Must(t, err)
	template := &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true}
	template.Subject.CommonName = name
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	harness.Must(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	harness.Must(t, err)
	harness.Must(t, s.Server.WriteFile(name+".crt", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})))
	harness.Must(t, s.Server.WriteFile(name+".key", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})))
}

func TestVerifyFullWithSCRAM_postgres(t *testing.T) {
	s := withAna(t)
	certify(s, "server")
	harness.Must(t, s.Server.WriteFile("pg_hba.conf", []byte("local all all trust\nhostssl all all 127.0.0.1/32 scram-sha-256\n")))
	harness.Must(t, s.Server.Configure("ssl = on"))
	s.Restart(sandbox.Fast)

	s.URL = strings.Replace(s.URL, "disable", "verify-full", 1)
	s.Run("status").WantExit(1, "check sslmode and sslrootcert")
	s.URL += "&sslrootcert=" + s.Server.DataPath("server.crt")
	s.Run("status", "--database-url", strings.Replace(s.URL, "127.0.0.1", "localhost", 1)).WantExit(1, "the name in the server's certificate")
	s.Daemon()
	saveAndSettle(s, courseA, "on")
	s.WantRoles(anaAuthz)
	s.Want("SELECT DISTINCT ssl FROM pg_stat_activity JOIN pg_stat_ssl USING (pid) WHERE application_name = 'cdcwatch'", "t")
}

func TestARefusalByAServerWithoutTLSIsNotBlamedOnTLS_postgres(t *testing.T) {
	s := withAna(t)
	s.URL = strings.Replace(s.URL, "disable", "prefer", 1) + "&options=-cwork_mem%3Dplenty"
	if output := s.Run("status").WantExit(1, "work_mem").Output(); strings.Contains(output, "check sslmode") {
		t.Error(output)
	}
}

func TestTheURLInAFileAsEditorsSaveIt(t *testing.T) {
	s := withAna(t)
	url, file := s.URL, filepath.Join(t.TempDir(), "secret")
	s.URL = ""
	utf16 := "\xff\xfe" + strings.Join(strings.Split(url+"\r\n", ""), "\x00") + "\x00"
	for content, status := range map[string]int{url + "\n": 0, "\ufeff" + url + " \r\n\r\n": 0, utf16: 0, utf16[2:]: 1, "": 1, "# note\n" + url: 1} {
		harness.Must(t, os.WriteFile(file, []byte(content), 0o600))
		s.Run("status", "--database-url-file", file).WantExit(status)
	}
}

func TestLibpqsVariablesAndPasswordFile_postgres(t *testing.T) {
	s := withAna(t)
	file := filepath.Join(t.TempDir(), "pgpass")
	s.URL = ""
	harness.Must(t, os.WriteFile(file, []byte("*:*:*:cdcwatch:"+harness.Password+"\n"), 0o600))
	s.Env = []string{"PGHOST=127.0.0.1", fmt.Sprint("PGPORT=", s.Server.Port), "PGUSER=cdcwatch", "PGDATABASE=postgres", "PGPASSFILE=" + file}
	s.Daemon()
}

func TestAnEmptyFlagLeavesTheURLToItsVariable(t *testing.T) {
	s := withAna(t)
	s.Env = []string{"PGHOST=" + t.TempDir()} // where it would otherwise look
	s.Run("status", "--database-url=").WantExit(0)
}
