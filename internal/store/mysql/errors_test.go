package mysql

import (
	"strings"
	"testing"

	"github.com/go-sql-driver/mysql"

	"cdcwatch/internal/store"
)

func TestErrorsHaveAKindAndARemedy(t *testing.T) {
	refused := func(cause error) error { return &connectError{"db:3306", cause} }
	number := func(n uint16) error { return &mysql.MySQLError{Number: n} }
	for _, c := range []struct {
		err    error
		kind   store.Kind
		remedy string
	}{
		{number(1176), store.Setup, store.RunSetup()},
		{refused(number(1129)), store.Unreachable, "host_cache"},
		{refused(number(4150)), store.Login, "FLUSH PRIVILEGES"},
		{refused(number(1049)), store.Tables, "name the Open edX database"},
		{refused(number(1040)), store.Unreachable, "max_connections"},
		{refused(number(1927)), store.Unreachable, "error log"},
		{refused(number(9001)), store.Unreachable, "proxy"},
		{refused(&mysql.MySQLError{Number: 9002, SQLState: [5]byte([]byte("28000"))}), store.Login, "password"},
		{refused(mysql.ErrOldPassword), store.Login, "caching_sha2_password"},
		{refused(mysql.ErrUnknownPlugin), store.Login, "caching_sha2_password"},
		{number(4151), store.Other, ""}, // a locked account only on MariaDB, and only while connecting
	} {
		got := store.Classify(classify(c.err))
		if got.Kind != c.kind || !strings.Contains(got.Remedy, c.remedy) || strings.Contains(got.Err.Error(), "DSN") {
			t.Errorf("%v is %s, with the remedy %q", c.err, got.Kind, got.Remedy)
		}
	}
}
