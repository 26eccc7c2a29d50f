package harness

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"cdcwatch/internal/scope"
)

// RunTable is Open edX's table of run records.
const RunTable = "openedx_authz_authzcourseauthoringmigrationrun"

// Record is a row of RunTable.
type Record struct {
	ID, Direction, Key, Status string
	Metadata                   map[string]any
}

// Runs lists every run, oldest first.
func (s *Site) Runs() (runs []Record) {
	s.T.Helper()
	for _, row := range s.Rows("SELECT id, migration_type, scope_key, status, metadata FROM " + RunTable + " ORDER BY id") {
		run := Record{ID: row[0], Direction: row[1], Key: row[2], Status: row[3]}
		decoder := json.NewDecoder(strings.NewReader(row[4]))
		decoder.UseNumber()
		Must(s.T, decoder.Decode(&run.Metadata))
		runs = append(runs, run)
	}
	return runs
}

// Get returns the metadata at a path such as "cdcwatch.trigger" or "successes.0.role":
// a string as it is, - for nothing, and the rest as compact JSON with sorted keys.
func (r Record) Get(path string) string {
	var value any = r.Metadata
	for step := range strings.SplitSeq(path, ".") {
		list, _ := value.([]any)
		object, _ := value.(map[string]any)
		if i, err := strconv.Atoi(step); err == nil && i < len(list) {
			value = list[i]
		} else {
			value = object[step]
		}
	}
	switch value := value.(type) {
	case nil:
		return null
	case string:
		return value
	}
	text, _ := json.Marshal(value) // it came from JSON
	return string(text)
}

// WantMetadata compares, for every run, oldest first, the values at some paths. Spaces separate both.
func (s *Site) WantMetadata(paths string, want ...string) {
	s.T.Helper()
	var got []string
	for _, run := range s.Runs() {
		var values []string
		for path := range strings.FieldsSeq(paths) {
			values = append(values, run.Get(path))
		}
		got = append(got, strings.Join(values, " "))
	}
	wantLines(s.T, "the runs' "+paths, want, got)
}

// WantRuns compares every run, oldest first, as "direction key status moved" and then "reason=count" for each list of errors.
func (s *Site) WantRuns(want ...string) {
	s.T.Helper()
	var got []string
	for _, run := range s.Runs() {
		line := run.Direction + " " + run.Key + " " + run.Status
		if moved := run.Get("success_count"); moved != null {
			line += " " + moved
		}
		stayed, _ := run.Metadata["errors"].(map[string]any)
		for _, reason := range slices.Sorted(maps.Keys(stayed)) {
			line += fmt.Sprintf(" %s=%d", reason, len(stayed[reason].([]any)))
		}
		got = append(got, line)
	}
	wantLines(s.T, "the runs", want, got)
}

// AwaitRun waits for a run of the scope to have a status.
func (s *Site) AwaitRun(key, status string) {
	s.T.Helper()
	Eventually(s.T, "a run of "+key+" to be "+status, func() bool {
		return s.Holds("EXISTS (SELECT FROM "+RunTable+" WHERE scope_key = $1 AND status = $2)", key, status)
	})
	if status == "completed" || status == "partial_success" {
		s.awaitClearUps("scope_key = $1", key)
	}
}

// DjangoRun writes a running run as Django's handler does, and returns its id.
func (s *Site) DjangoRun(key string) string {
	s.T.Helper()
	target, _ := scope.Parse(key)
	return s.Insert(`INSERT INTO `+RunTable+` (migration_type, scope_type, scope_key, status, created_at, updated_at, metadata)
		VALUES ('forward', $1, $2, 'running', now() - interval '1 hour', now(), '{}')`, string(target.Type), key)
}
