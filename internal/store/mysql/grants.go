package mysql

import (
	"cmp"
	"strings"

	schemas "cdcwatch/db"
	"cdcwatch/internal/store"
)

type account struct{ user, host string }

// parseAccount takes user, user@host or 'user'@'host'.
func parseAccount(text string) account {
	user, host := text, ""
	if at := strings.LastIndex(text, "@"); at >= 0 {
		user, host = text[:at], text[at+1:]
	}
	const quotes = "'`\""
	return account{strings.Trim(user, quotes), cmp.Or(strings.Trim(host, quotes), "%")}
}

func (a account) String() string {
	quote := func(name string) string { return "`" + strings.ReplaceAll(name, "`", "``") + "`" }
	return quote(a.user) + "@" + quote(a.host)
}

func grantStatements(o store.SetupOptions) []string {
	script := schemas.MySQL.Grants()
	if o.GrantOverrides {
		script += schemas.MySQL.OverrideGrants()
	}
	grants := split(script)
	for i := range grants {
		grants[i] = strings.Replace(grants[i], "'cdcwatch'@'%'", parseAccount(o.GrantTo).String(), 1)
	}
	return grants
}

func withGrantRemedy(err error) error {
	switch {
	case err == nil, hasNumber(err, errNoSuchTable): // an older site
		return nil
	case hasNumber(err, 1133, 1410, 1044, errTableDenied, errColumnDenied):
		return &store.Error{Err: err, Kind: store.Other,
			Remedy: "create the account first (CREATE USER 'name'@'host' IDENTIFIED BY '...'), give --grant-to as name@host unless the host is %, and run setup as an account that has GRANT OPTION"}
	default:
		return err
	}
}
