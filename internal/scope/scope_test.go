package scope

import (
	"regexp"
	"strings"
	"testing"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]Scope{
		"course-v1:Acme+A+1":               OfCourse("course-v1:Acme+A+1"),
		" \tcourse-v1:Acme+A+1\r\n":        OfCourse("course-v1:Acme+A+1"),
		"\ufeffcourse-v1:École+数学+1\u00a0": OfCourse("course-v1:École+数学+1"),
		"course-v1:a_b-c~d.e:f+A+1":        OfCourse("course-v1:a_b-c~d.e:f+A+1"),
		" Acme ":                           OfOrg("Acme"),
	} {
		if got, err := Parse(text); err != nil || got != want {
			t.Errorf("Parse(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
}

func TestParseSaysWhatIsWrong(t *testing.T) {
	for text, want := range map[string]string{
		"ccx-v1:Acme+A+1+ccx@3":       "a CCX key",
		"library-v1:Acme+L":           "a library key",
		"lib:Acme:L":                  "a library key",
		"Acme/A/1":                    "an old-style key",
		"course-v1:Acme+*":            "a malformed key",
		"course-v1:Acme":              "a malformed key",
		"Course-V1:Acme+A+1":          "a malformed key",
		"course-v1:Acme++1":           "a malformed key",
		"course-v1:Acme+A+1+branch@x": "a malformed key",
		"course-v1:Acme A 1":          "a malformed key",
		"":                            "not an org",
		"*":                           "not an org",
		"Ac%":                         "not an org",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%q) = %v, want an error with %q", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{"course-v1:Acme+A+1", "Acme", "lib:a:b", "a/b/c", " course-v1:é+\xff+1"} {
		f.Add(seed)
	}
	const part = `[\pL\pN_~.:-]+`
	course := regexp.MustCompile(`^course-v1:(` + part + `)\+` + part + `\+` + part + `$`)
	org := regexp.MustCompile(`^` + part + `$`)
	f.Fuzz(func(t *testing.T, text string) {
		s, err := Parse(text)
		if match := course.FindStringSubmatch(Trim(text)); match != nil {
			if err != nil || s.Type != Course || s.Org() != match[1] {
				t.Fatalf("Parse(%q) = %v, %v; want a course of %q", text, s, err, match[1])
			}
		} else if err == nil && (s.Type != Org || !org.MatchString(s.Key)) {
			t.Fatalf("Parse(%q) accepted %v", text, s)
		}
	})
}
