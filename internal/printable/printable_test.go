package printable

import (
	"encoding/json"
	"strings"
	"testing"
)

func TestLine(t *testing.T) {
	if got, want := Line("é\x1b[2J\n\u009b\u202e"), `é\u001b[2J\u000a\u009b\u202e`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestWriterKeepsJSONWhole(t *testing.T) {
	const text = "a\u009b\u202e\x7f\n"
	var out strings.Builder
	if err := json.NewEncoder(Writer(&out)).Encode(text); err != nil {
		t.Fatal(err)
	}
	var back string
	if err := json.Unmarshal([]byte(out.String()), &back); err != nil || back != text || strings.ContainsAny(out.String(), "\u009b\u202e\x7f") {
		t.Errorf("wrote %q, read back %q, %v", out.String(), back, err)
	}
}

func TestWithoutPasswords(t *testing.T) {
	for text, want := range map[string]string{
		`unknown "postgres://u:p@s/s w@h/db"`:    `unknown "postgres://u:xxxxx@h/db"`,
		`host=h password='a b' user=u`:           `host=h password=xxxxx user=u`,
		`postgres://h/db?password=abc&x=1`:       `postgres://h/db?password=xxxxx`,
		`open mysql://u:a"b@h/db: no such file`:  `open mysql://u:xxxxx@h/db: no such file`,
		`open u:a b@c@unix(/s)/db: no such file`: `open u:xxxxx@unix(/s)/db: no such file`,
		`unknown command "u:/p@tcp(h:3306)/db"`:  `unknown command "u:xxxxx@tcp(h:3306)/db"`,
		`"http://h:18010/home" and "ccx@1"`:      `"http://h:18010/home" and "ccx@1"`,
		`http://h:80/ mysql://u:80/@h/db`:        `http://h:80/ mysql://u:xxxxx@h/db`,
		`MYSQL_PWD=abc`:                          `MYSQL_PWD=xxxxx`,
		`password=a"b&c host=h`:                  `password=xxxxx host=h`,
	} {
		if got := WithoutPasswords(text); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
