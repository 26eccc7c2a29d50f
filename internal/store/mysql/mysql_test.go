package mysql

import (
	"fmt"
	"strings"
	"testing"
)

func TestURLs(t *testing.T) {
	t.Setenv("MYSQL_PWD", "from-env")
	for url, want := range map[string]string{
		"mysql://u:p@db/site":                               "u p tcp db:3306 site preferred",
		"MariaDB://u@db:3307/site?ssl-mode=DISABLED":        "u from-env tcp db:3307 site disabled",
		"mysql://a%40b:p:+%2F%25@[::1]/s%20t?tls=true":      "a@b p:+/% tcp [::1]:3306 s t verified",
		"mysql://u:p@one,two:1/site?ssl_mode=required":      "u p tcp one:3306 site required; u p tcp two:1 site required",
		"mysql://u:p@/site?unix_socket=/run/m.sock":         "u p unix /run/m.sock site disabled",
		"mysql://u:p@db/site?charset=latin1&parseTime=true": "u p tcp db:3306 site preferred",
	} {
		hosts, err := parse(url)
		var got []string
		for _, h := range hosts {
			mode := "verified"
			switch {
			case h.TLS == nil:
				mode = "disabled"
			case h.AllowFallbackToPlaintext:
				mode = "preferred"
			case h.TLS.InsecureSkipVerify:
				mode = "required"
			}
			got = append(got, strings.Join([]string{h.User, h.Passwd, h.Net, h.Addr, h.DBName, mode}, " "))
		}
		if err != nil || strings.Join(got, "; ") != want {
			t.Errorf("%s gives %q, %v", url, got, err)
		}
	}
}

func TestABadURLIsRefusedWithoutItsPassword(t *testing.T) {
	for _, url := range []string{
		"mysql://u:secret@db", "mysql://u:a@secret@db/site", "mysql://u:a/secret@db/site", "mysql://u:secret%@db/site", "mysql://u:secret@db:port/site",
		"mysql://u:secret@tcp(db:3306)/site", "mysql://u@db/site?secret", "mysql://u@db/site?ssl-mode=secret",
		"mysql://u:secret@db/site?ssl-mode=verify_identity&tls=false", "mysql://u:secret@db/site?ssl-mode=required&ssl-mode=disabled",
	} {
		if _, err := parse(url); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s gives %v", url, err)
		}
	}
}

func TestBind(t *testing.T) {
	args := []any{[]int64{1, 2}, "$1?", []string{"a", "b"}, []string{}, nil}
	for statement, want := range map[string]string{
		"$2 = $2 OR $5":                                 "? = ? OR ? [$1? $1? <nil>]",
		"id IN ($1) OR name IN ($4)":                    "id IN (?,?) OR name IN (NULL) [1 2]",
		"$2 VALUES ($1, NULLIF($3, ''), $2), ... ON $1": "? VALUES (?, NULLIF(?, ''), ?),(?, NULLIF(?, ''), ?) ON ?,? [$1? 1 a $1? 2 b $1? 1 2]",
	} {
		if text, values := bind(statement, args); fmt.Sprint(text, " ", values) != want {
			t.Errorf("%s gives %s %v", statement, text, values)
		}
	}
}

func TestAccountsAreQuoted(t *testing.T) {
	for account, want := range map[string]string{
		"cdcwatch": "`cdcwatch`@`%`", "'u'@'10.%'": "`u`@`10.%`", "a@b@host": "`a@b`@`host`", "x`y@": "`x``y`@`%`",
	} {
		if got := parseAccount(account).String(); got != want {
			t.Errorf("%s gives %s", account, got)
		}
	}
}

func TestWhichHostsMayCoverAnother(t *testing.T) {
	for hosts, want := range map[[2]string]bool{
		{"%", "localhost"}: true, {"127.%", "localhost"}: true, {"10.%", "10.1.%"}: true, {"10.%", "cms"}: true, {"10.0.0.0/8", "10.0.0.1"}: true,
		{"10.%", "localhost"}: false, {"10.1.%", "10.%"}: false, {"10.0.0.1", "10.0.0.2"}: false,
	} {
		if got := mayCover(hosts[0], hosts[1]); got != want {
			t.Errorf("%q: got %v", hosts, got)
		}
	}
}
