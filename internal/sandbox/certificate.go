package sandbox

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"time"
)

// certify gives the server a certificate that signs itself. MariaDB 11.4 would
// make one at each start, which can take 40 s, and its replicas and clients insist on TLS.
func (s *Server) certify() error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "sandbox"}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().AddDate(1, 0, 0),
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	return errors.Join(
		s.WriteFile("sandbox.crt", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate})),
		s.WriteFile("sandbox.key", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})),
	)
}

// certificateSettings name the files within the data folder, so that they hold for a clone too.
const certificateSettings = "ssl_cert = sandbox.crt\nssl_key = sandbox.key\n"

func (b Binaries) needsCertificate() bool {
	return b.Engine == MariaDB && b.version.atLeast(version{11, 4, 0})
}
