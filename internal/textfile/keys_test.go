package textfile

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"cdcwatch/internal/scope"
)

// read takes $A and $B for two course keys, and gives them back so. It leaves out what is probably a heading, and marks a lesser doubt.
func read(t *testing.T, content string) (string, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "keys")
	if err := os.WriteFile(path, []byte(strings.NewReplacer("$A", "course-v1:Acme+A+1", "$B", "course-v1:Acme+B+1").Replace(content)), 0o600); err != nil {
		t.Fatal(err)
	}
	keys, err := ReadKeys(path, scope.Parse)
	var found []string
	for _, key := range keys {
		if key.Doubt != ProbablyAHeading {
			found = append(found, key.Key+strings.Repeat("?", int(key.Doubt)))
		}
	}
	return strings.NewReplacer("course-v1:Acme+A+1", "$A", "course-v1:Acme+B+1", "$B").Replace(strings.Join(found, " ")), err
}

func TestKeysAsPeopleSaveThem(t *testing.T) {
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String("Title\tKey\r\nÄ\tcourse-v1:Acme+A+1\r\nb\tcourse-v1:Acme+B+1\r\n")
	for content, want := range map[string]string{
		"$A\n$B":                              "$A $B",
		"\ufeff$A \r\n\r\n\u00a0$B\u200b\r\n": "$A $B",
		"# wave 1\r$A\r$B\r":                  "$A $B",
		"Birch\n$A\n":                         "Birch $A",
		"course_id\n$A\n$B\n":                 "$A $B",
		"Course Key,\n\"$A\",\n'$B',\n,\n":    "$A $B",
		"$A, $B\n":                            "$A $B",
		"sep=;\nTitel;Kurs\nx, y;$A\nz;$B\n":  "$A $B",
		"name,what\n\"two\nlines, too\",$A\ncaf\xe9,$B\n":                   "$A $B",
		"Wave one\n\ntitle,course_id\nx,$A\n":                               "$A",
		"Birch,x\n$B,y\n":                                                   "Birch $B",
		"$A\n# $B\n#\t$B\n":                                                 "$A",
		"Physics,$A\nPoetry,$B\n":                                           "$A $B",
		"org,course_id,rerun_of\nAcme,$A,$B\n":                              "$A",
		"key,url\n$A,https://studio.example.org/course/$A\n":                "$A",
		"org,courses\nAcme,12\nBirch,3\n":                                   "Acme Birch",
		"course-v1%3AAcme%2BA%2B1\nhttp://localhost/courses/$B/about?x=1\n": "$A $B",
		"$A\t\"Hamlet\" and after\n$B\tTwo\n":                               "$A $B",
		"$A,\"unclosed\n$B,x\nAcme,\"y\"\n":                                 "$A $B Acme",
		"id,org\n1,Acme\n":                                                  "Acme",
		"# by owner, then org\nowner,org\nbo,Acme\n# the rest\n":            "Acme",
		"#,course_id\n1,$A\n2,$B\n":                                         "$A $B",
		"$A,x\n#$B,y\nBirch,z\n":                                            "$A Birch",
		"||Note||Org||Owner||\n|x|Acme|Birch|\n":                            "Acme",
		"||Course key||\n|$A|\n":                                            "$A",
		"| n | what |\n|:-:|--|\n| 1 | $A |\n":                              "$A",
		"$A\nAcme\n":                                                        "$A Acme",
		"#,$A\n2,$B\n":                                                      "$A $B",
		"#,Org,Owner\n1,Acme,bo\n":                                          "Acme",
		"# Pilots, January\nx,$A\n# wave 2, March\ny,$B\n":                  "$A $B",
		"key,note\n$A,\"\nsee above\n\"\n":                                  "$A",
		"||Course||Owner||\n|[One|http://s/course/$A]|bo|\n|[http://s/course/$B]|cy|\n": "$A $B",
		"IDS\nAcme\n": "IDS? Acme",
		"+----+----+\n| id | org |\n+----+----+\n| $A | Acme |\n| $B | Acme |\n+----+----+\n2 rows in set (0.00 sec)\n": "$A $B",
		" wave | what \n------+------\n 1 | $A\n 2 | $B\n(2 rows)\n":                                                    "$A $B",
		" what \n------\n $A\n $B\n(2 rows)\n":                                                                          "$A $B",
		"| Org | Course |\n|:---|---:|\n| Acme | `$A` |\n| Acme | [Two](https://studio.example.org/course/$B) |\n":      "$A $B",
		"| Org | Course |\n| Acme | `$A` |\n| Acme | **$B** |\n":                                                        "$A $B",
		"┌────┬────┐\n│ n │ id │\n├────┼────┤\n│ 1 │ $A │\n└────┴────┘\n":                                               "$A",
		"```\n- `$A`\n* [x] $B\n1. Birch\n```\n":                                                                        "$A $B Birch",
		"+------+\n| Acme |\n+------+\n":                                                                                "Acme?",
		utf16:                                                                                                           "$A $B",
	} {
		if got, err := read(t, content); got != want || err != nil {
			t.Errorf("%q gave %q, %v", content, got, err)
		}
	}
}

func TestNoPieceOfAPasswordIsQuoted(t *testing.T) {
	for content, want := range map[string]string{
		"mysql://u:Sek" + strings.Repeat("x", 80) + "@h/db http://s/course/$A\n": "",
		"$A\npostgres://u:Sek,ret@h/db,$B\n":                                     "",
		"x,$A\nu:a,Sek ret@tcp(h)/db,$B\n":                                       "",
		"note,org\nmysql://u:a,Sek,b@h/db\n":                                     "",
		"note,key\nmysql://u:a,Sek/r/et@h\n":                                     "",
		"note,key\nx,u:Sek@h/db\n":                                               "",
		"note,org,owner\nTODO: ask bo@example.org,Acme,mailto:bo@example.org\n":  "Acme",
		"Owner:,bo@example.org\ncourse_id,name\n$A,x\n":                          "$A",
		"date,org,note\n09:30,Acme,@bo: mysql://db1/edxapp\n":                    "Acme",
		"org,title\nAcme,Security:P@ssw0rds\n":                                   "",
		"$A\nmysql://u:Sek+a+b@h\n":                                              "",
		"$A\nu: Sek@h/db\n":                                                      "",
		"- `u:Sek@h/db`\n":                                                       "",
		"key,note\n$A,\"password=Sek, ret\"\n":                                   "$A",
		"$A,\"u:Sek@h/db\"\n$B,x\n":                                              "$A $B",
	} {
		if got, err := read(t, content); got != want || (err == nil) != (want != "") || strings.Contains(fmt.Sprint(err), "Sek") {
			t.Errorf("%q gave %q, %v", content, got, err)
		}
	}
}

func TestALineThatIsNoKeyIsNamed(t *testing.T) {
	for content, want := range map[string]string{
		"$A\n\nnot a key\n$B\ncourse-v1:Acme\n":                   "line 3: ",
		"course-v1:Acme+A\n$B\n":                                  "line 1: ",
		"x,course-v1:Acme+A\ny,$B\n":                              "line 1: ",
		"title,key\na,$A\nb,\n":                                   "line 3 has no key",
		"$A\nlibrary-v1:Acme+L\n":                                 "line 2: \"library-v1:Acme+L\" is a library key",
		"$A,$B\n$B,$A\n":                                          "line 1 has more than one key",
		"$A\nAcme,Birch\n":                                        "line 2",
		"Org,Course,Run\nAcme,C,1\n":                              "column 2 may tell courses apart",
		"Organisation;Kursnummer\nAcme;C\n":                       "column 2 may tell",
		"org,display_name\nAcme,Intro\n":                          "may tell courses apart",
		"Org,Courses\nAcme,C\n":                                   "may tell courses apart",
		"Scope,Course,Run\nAcme,C,1\n":                            "may tell courses apart",
		"Org,\nAcme,C\n":                                          "column 2 may tell",
		"course_id | $A\norg | Acme\n":                            "a field on each line",
		" t | course_id\n---+---\n #101 | $A\n x | $B\n":          "line 3 starts with #",
		"ticket, course_id\n#101, $A\n102, $B\n":                  "line 2 starts with #",
		"owner,org\n#N/A,Acme\nbo,Birch\n":                        "line 2 starts with #",
		"#N/A\tBirch\nx\t$B\n":                                    "line 1 starts with #",
		"http://s/course/$A http://s/course/$B\n":                 "more than the address",
		"$A http://s/course/$B\n":                                 "more than the address",
		"[A](http://s/course/$A)<br>[B](http://s/course/$B)\n":    "more than the address",
		"Birch\n**acme**\n- $A\n":                                 "line 2 could be a heading",
		"scope,course,run\nBirch,C,1\n$A,,\n":                     "line 2 would be read as a whole org",
		"Birch,,\nBirch,C,1\n":                                    "line 2 would be read as a whole org",
		"Org,Courses\nBirch,101\nBirch,102\n":                     "line 3 would be read as a whole org",
		"# on mysql://u@h/db\n$A\ncourse-v1:Acme+A\n":             "line 3: ",
		"u:Sek,ret@h/db\n":                                        "line 1 seems to hold a database URL",
		"Birch,IDS,$B\n":                                          "more than a key",
		"course_id,course_id\n$A,$B\n":                            "more than one key",
		"org,note\nAcme,\"\nBirch,\"\nIDS,x\n":                    "line 2 opens a quote",
		"mysql2://d:Sek,ret@h/db\n":                               "line 1 seems to hold a database URL",
		"host=h password='Sek ret'\n":                             "line 1 seems to hold a database URL",
		"d:Sek;ret@unix(/s)/db\n":                                 "line 1 seems to hold a database URL",
		"x,$A\n#1 course,$B\n":                                    "line 2 starts with #",
		"$A,\"\n$B,\"\n":                                          "line 1 opens a quote",
		"\"Hamlet\" and after,$A\nx,$B\n":                         "line 1",
		"title,course_id\n\n":                                     "no key",
		"course-v1:\xc9cole+A+1\n":                                "save the file as CSV UTF-8",
		"Org,Note\nAcme,see Acme+A+1 too\n":                       "would be read as the whole org",
		"Org,Note\nAcme,the course $A\n":                          "would be read as the whole org",
		strings.Repeat(",", 15<<20):                               "more than 1000 columns",
		strings.Repeat("x"+strings.Repeat(",", 900)+"\n", 15_000): "cells",
		"a,b\nc,d\n":                                              "no column",
		"PK\x03\x04\x00\x00":                                      "save it as CSV",
		strings.Repeat("$A\n", MaxKeys+2):                         fmt.Sprint("limit of ", MaxKeys),
		strings.Repeat("x", MaxKeyFile+1):                         "larger than the limit",
	} {
		if got, err := read(t, content); got != "" || err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q gave %.60q, %v", content, got, err)
		}
	}
}
