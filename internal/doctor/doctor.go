// Package doctor checks what stands between a site and a working daemon. The
// other commands run the checks that they depend on before they start.
package doctor

import (
	"cmp"
	"context"
	"fmt"

	"cdcwatch/internal/postgres"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/replication"
)

// Severity says how much a finding matters.
type Severity string

// Only a Problem makes the doctor exit 1.
const (
	OK      Severity = "ok"
	Warning Severity = "warning"
	Problem Severity = "problem"
)

// Finding is the result of one check.
type Finding struct {
	Check    string   `json:"check"`
	Severity Severity `json:"severity"`
	Value    string   `json:"value"`
	Remedy   string   `json:"remedy,omitempty"`
}

func fine(format string, args ...any) Finding {
	return Finding{Severity: OK, Value: fmt.Sprintf(format, args...)}
}

func warning(value, remedy string) Finding {
	return Finding{Severity: Warning, Value: value, Remedy: remedy}
}

func problem(value, remedy string) Finding {
	return Finding{Severity: Problem, Value: value, Remedy: remedy}
}

// Doctor examines one site. It changes nothing.
type Doctor struct {
	DB   *postgres.DB
	Slot replication.SlotName
	// RevertFlag adds the privileges that --on-failure=revert-flag needs.
	RevertFlag bool
}

// Check is one thing to examine.
type Check struct {
	name string
	run  func(Doctor, context.Context) (Finding, error)
}

// The checks that other commands require.
var (
	Version     = Check{"server_version", Doctor.version}
	WALLevel    = Check{"wal_level", Doctor.walLevel}
	Tables      = Check{"tables", Doctor.tables}
	Privileges  = Check{"privileges", Doctor.privileges}
	Replication = Check{"replication", Doctor.replication}
	Schema      = Check{"schema", Doctor.schema}
	Indexes     = Check{"indexes", Doctor.indexes}
	SlotIsSetUp = Check{"slot_setup", Doctor.slotIsSetUp}
)

// Require returns the first check that is not fine as an error, with its remedy.
func (d Doctor) Require(ctx context.Context, checks ...Check) error {
	for _, check := range checks {
		finding, err := check.run(d, ctx)
		if err != nil {
			return fmt.Errorf("check %s: %w", check.name, err)
		}
		if finding.Severity != OK {
			return fmt.Errorf("%s: %s", finding.Value, finding.Remedy)
		}
	}
	return nil
}

// Examine runs every check that applies. A check that cannot run is a problem.
func (d Doctor) Examine(ctx context.Context) []Finding {
	var findings []Finding
	run := func(checks ...Check) (allFine bool) {
		allFine = true
		for _, check := range checks {
			finding, err := check.run(d, ctx)
			if err != nil {
				finding = problem("could not check: "+printable.Error(err), "mend the problems above, and run doctor again")
			}
			finding.Check = check.name
			findings = append(findings, finding)
			allFine = allFine && finding.Severity == OK
		}
		return allFine
	}
	if !run(Version) {
		return findings
	}
	run(WALLevel, Check{"slot_headroom", Doctor.headroom}, Check{"max_slot_wal_keep_size", Doctor.walLimit},
		Check{"synchronous_standby_names", Doctor.standbyNames}, Replication)
	if !run(Tables) {
		return findings
	}
	run(Privileges)
	if run(Schema) {
		run(Indexes, Check{"publication", Doctor.publication}, Check{"slot", Doctor.slot}, Check{"retries", Doctor.retries})
	}
	run(Check{"running_runs", Doctor.stuckRuns}, Check{"django_handler", Doctor.djangoHandler},
		Check{"global_flag", Doctor.globalFlag}, Check{"drift", Doctor.drift}, Check{"subjects", Doctor.subjects})
	return findings
}

// CannotConnect is the only finding when there is no connection to examine.
func CannotConnect(err error) Finding {
	finding := problem(printable.Error(err), cmp.Or(postgres.Remedy(err), "check --database-url or CDCWATCH_DATABASE_URL"))
	finding.Check = "connection"
	return finding
}
