package decode

import (
	"encoding/binary"
	"errors"
	"strings"
	"testing"

	"cdcwatch/internal/scope"
	"cdcwatch/internal/transition"
)

var columns = []string{"note", "course_id", "override_choice", "waffle_flag", "enabled", "change_date", "id"}

func begin() []byte {
	m := binary.BigEndian.AppendUint64([]byte{'B'}, 0x100)
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(m, 0), 77)
}

func commit() []byte {
	m := binary.BigEndian.AppendUint64([]byte{'C', 0}, 0x100)
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(m, 0x130), 0)
}

func describe(schema string, names ...string) []byte {
	m := []byte("R\x00\x00\x00\x01" + schema + "\x00" + scope.Course.OverrideTable() + "\x00d")
	m = binary.BigEndian.AppendUint16(m, uint16(len(names)))
	for _, name := range names {
		m = append(m, "\x00"+name+"\x00\x00\x00\x00\x19\xff\xff\xff\xff"...)
	}
	return m
}

func insert(values ...string) []byte {
	m := binary.BigEndian.AppendUint16([]byte("I\x00\x00\x00\x01N"), uint16(len(values)))
	for _, v := range values {
		if v == "" {
			m = append(m, 'n')
			continue
		}
		m = append(binary.BigEndian.AppendUint32(append(m, 't'), uint32(len(v))), v...)
	}
	return m
}

func row(flag string) []byte {
	return insert("", "course-v1:Acme+A+1", "off", flag, "t", "2026-01-02 03:04:05+00", "5000000000")
}

// last returns what the final message decodes to; the earlier ones must be sound.
func last(t *testing.T, messages ...[]byte) (Event, error) {
	t.Helper()
	d := New("public")
	for _, m := range messages[:len(messages)-1] {
		if _, err := d.Decode(m); err != nil {
			t.Fatal(err)
		}
	}
	return d.Decode(messages[len(messages)-1])
}

func TestColumnsAreReadByNameAndCopied(t *testing.T) {
	message := row(transition.FlagName)
	got, err := last(t, begin(), describe("public", columns...), message)
	clear(message)
	want := transition.Override{
		Scope:      scope.OfCourse("course-v1:Acme+A+1"),
		Row:        transition.Row{ID: 5000000000, Setting: transition.Off},
		ChangeDate: "2026-01-02 03:04:05+00",
	}
	if err != nil || got.Kind != Saved || got.Override != want || got.Transaction.XID != 77 || got.Transaction.CommitLSN != 0x100 {
		t.Fatalf("got %+v, %v", got, err)
	}
}

func TestCommitGivesItsEnd(t *testing.T) {
	if got, err := last(t, begin(), commit()); err != nil || got.Kind != Commit || got.EndLSN != 0x130 {
		t.Fatalf("got %+v, %v", got, err)
	}
}

func TestOtherFlagsAndSchemasAreNotSaves(t *testing.T) {
	if got, err := last(t, begin(), describe("public", columns...), row("studio.other")); err != nil || got.Kind != OtherFlag {
		t.Errorf("other flag: %+v, %v", got, err)
	}
	if got, err := last(t, begin(), describe("backup", columns...), row(transition.FlagName)); err != nil || got.Kind != Ignored {
		t.Errorf("other schema: %+v, %v", got, err)
	}
}

func TestBadStreamsAreErrors(t *testing.T) {
	for want, messages := range map[string][][]byte{
		`no column "id"`:        {begin(), describe("public", columns[:6]...), insert("a", "b", "c", "d", "e", "f")},
		"7 columns":             {begin(), describe("public", columns...), insert("a")},
		"has not described":     {begin(), row("x")},
		"insert outside":        {describe("public", columns...), row("x")},
		"commit outside":        {commit()},
		"begin inside":          {begin(), begin()},
		"not part of protocol":  {[]byte("S1234")},
		"lacks a whole-number ": {begin(), describe("public", columns...), insert("", "k", "on", transition.FlagName, "t", "d", "x")},
	} {
		if _, err := last(t, messages...); !errors.Is(err, ErrUndecodable) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestEveryTruncationIsAnError(t *testing.T) {
	stream := [][]byte{begin(), describe("public", columns...), row(transition.FlagName), commit()}
	for i, whole := range stream {
		for size := range len(whole) {
			if _, err := last(t, append(stream[:i:i], whole[:size:size])...); !errors.Is(err, ErrUndecodable) {
				t.Errorf("message %q cut to %d bytes: %v", whole[0], size, err)
			}
		}
	}
}

func FuzzDecode(f *testing.F) {
	f.Add(describe("public", columns...), row(transition.FlagName))
	f.Add(commit(), begin())
	f.Add([]byte("T\xff\xff\xff\xff"), []byte("I\x00\x00\x00\x01N\x00\x07t\xff\xff\xff\xff"))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		d := New("public")
		for _, m := range [][]byte{begin(), describe("public", columns...), first, second} {
			event, err := d.Decode(m)
			if err != nil && !errors.Is(err, ErrUndecodable) {
				t.Fatalf("unmarked error %v", err)
			}
			if event.Kind == Saved && (!strings.Contains(string(m), transition.FlagName) || !event.Override.Exists()) {
				t.Fatalf("made up %+v from %q", event, m)
			}
		}
	})
}
