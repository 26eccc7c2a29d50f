package postgres

import (
	"fmt"
	"os"
	"slices"
	"strings"
)

// pgx serves most of libpq's parameters. It would send the rest to the server, as if they were settings.

// harmless is those that change neither where a connection goes nor how safe it is.
var harmless = []string{
	"fallback_application_name", "keepalives", "keepalives_count", "keepalives_idle", "keepalives_interval", "load_balance_hosts",
	"gssdelegation", "gsslib", "sslcompression", "sslkeylogfile", "oauth_client_id", "oauth_client_secret", "oauth_issuer", "oauth_scope",
}

// unenforceable is those that do. Each is taken only with a value that asks for no more than pgx does anyway.
var unenforceable = []struct {
	name, variable string
	allowed        []string
	remedy         string
}{
	{"hostaddr", "PGHOSTADDR", nil, "give the address as the host"},
	{"gssencmode", "PGGSSENCMODE", []string{"disable", "prefer"}, "use sslmode=verify-full"},
	{"requirepeer", "PGREQUIREPEER", nil, "limit who may write to the socket's folder"},
	{"requiressl", "PGREQUIRESSL", []string{"0"}, "use sslmode=require"},
	{"sslcrl", "PGSSLCRL", nil, "use sslmode=verify-full"},
	{"sslcrldir", "PGSSLCRLDIR", nil, "use sslmode=verify-full"},
	{"ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION", []string{"tlsv1", "tlsv1.1", "tlsv1.2"}, "set it on the server"},
	{"ssl_max_protocol_version", "PGSSLMAXPROTOCOLVERSION", []string{"tlsv1.3"}, "set it on the server"},
	{"scram_client_key", "", nil, "give a password"},
	{"scram_server_key", "", nil, "give a password"},
}

// sortOutLibpq takes those out of the settings for the server, and refuses any that cannot be enforced. It never quotes a value.
func sortOutLibpq(settings map[string]string) error {
	for _, name := range harmless {
		delete(settings, name)
	}
	for _, parameter := range unenforceable {
		name := parameter.name
		value, isGiven := settings[name]
		delete(settings, name)
		if !isGiven {
			value = os.Getenv(parameter.variable)
			name = fmt.Sprintf("%s (from %s)", name, parameter.variable)
		}
		if value != "" && !slices.Contains(parameter.allowed, strings.ToLower(value)) {
			return fmt.Errorf("cdcwatch cannot enforce %s, and will not connect as if it did: remove it, and %s", name, parameter.remedy)
		}
	}
	return nil
}
