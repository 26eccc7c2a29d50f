package migrator

import "cdcwatch/internal/postgres"

// listLimit caps each list of roles, and with it the size of a run record.
const listLimit = 1000

// Entry is one role, under its name in the system that it was found in.
type Entry struct {
	Subject string `json:"subject"`
	Role    string `json:"role"`
	Scope   string `json:"scope"`
	Details string `json:"details,omitempty"`
}

// Tally is what moved and what stayed. Counts are exact; lists stop at 1,000.
type Tally struct {
	Total        int64              `json:"total"`
	SuccessCount int64              `json:"success_count"`
	ErrorCount   int64              `json:"error_count"`
	Successes    []Entry            `json:"successes,omitzero"`
	Errors       map[string][]Entry `json:"errors,omitzero"`

	errorCounts   map[string]int64
	policyChanged bool
	// ruleEdited means that the statement's writes must not commit.
	ruleEdited bool
}

// obstacles gives Open edX's reason, and our explanation, for each cause that the SQL can find.
var obstacles = map[string]struct{ reason, details string }{
	"unknown_role":  {"unknown_role", "openedx-authz has no equivalent of this role."},
	"no_equivalent": {"no_legacy_equivalent", "The legacy table has no equivalent of this role."},
	"spared":        {"skipped_for_flag_override", "The course's own override keeps its roles where they are."},
	"bad_key":       {"no_scope", "The course key is not of the form course-v1:ORG+COURSE+RUN."},
	"bad_scope":     {"unexpected_scope_type", "The scope is neither a course nor a whole org."},
	"bad_org":       {"assignment_failed", "openedx-authz takes org-wide roles only for orgs named with ASCII letters, digits and ._-"},
	"bad_username":  {"assignment_failed", "A comma, bracket or trailing space in the username would break Casbin's policy. Rename the user."},
	"long_key":      {"assignment_failed", "Username, role and course key together exceed the 255 characters that openedx-authz stores."},
	"long_org":      {"assignment_failed", "The org exceeds the 64 characters that the legacy table stores."},
	"late":          {"assignment_failed", "The role was granted while the run was under way. The re-check or another run moves it."},
	"no_user":       {"unexpected_error", "No such user exists."},
}

// read fills the tally from a statement that ends in the "tally" fragment.
func (t *Tally) read(statement postgres.Statement) postgres.Statement {
	*t = Tally{Successes: []Entry{}, Errors: map[string][]Entry{}, errorCounts: map[string]int64{}}
	var (
		cause   string
		count   int64
		entry   Entry
		changed bool
		counted = map[string]bool{}
	)
	return statement.Each([]any{&cause, &count, &entry.Subject, &entry.Role, &entry.Scope, &changed}, func() error {
		obstacle := obstacles[cause]
		entry.Details = obstacle.details
		switch cause {
		case "":
			t.SuccessCount, t.policyChanged = count, changed
			t.Successes = append(t.Successes, entry)
		case "edited":
			t.ruleEdited = true
		default:
			if !counted[cause] {
				counted[cause] = true
				t.ErrorCount += count
				t.errorCounts[obstacle.reason] += count
			}
			if list := t.Errors[obstacle.reason]; len(list) < listLimit {
				t.Errors[obstacle.reason] = append(list, entry)
			}
		}
		t.Total = t.SuccessCount + t.ErrorCount
		return nil
	})
}

// ErrorCounts returns the exact number of roles that stay for each reason.
func (t *Tally) ErrorCounts() map[string]int64 { return t.errorCounts }

// omitted counts what each list leaves out.
func (t *Tally) omitted() map[string]int64 {
	omitted := map[string]int64{}
	if t.SuccessCount > listLimit {
		omitted["successes"] = t.SuccessCount - listLimit
	}
	for reason, count := range t.errorCounts {
		if count > listLimit {
			omitted[reason] = count - listLimit
		}
	}
	return omitted
}

// WithoutEquivalent counts the roles that the other system has no name for.
func (t *Tally) WithoutEquivalent() int64 {
	return t.errorCounts["unknown_role"] + t.errorCounts["no_legacy_equivalent"]
}

// Unmovable counts the roles that ought to move and cannot.
func (t *Tally) Unmovable() int64 {
	return t.ErrorCount - t.WithoutEquivalent() - t.errorCounts["skipped_for_flag_override"]
}
