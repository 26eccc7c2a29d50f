package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"cdcwatch/internal/doctor"
	"cdcwatch/internal/drift"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/site"
	"cdcwatch/internal/terminal"
	"cdcwatch/internal/transition"
)

// withScope is withDB for a command whose argument, if it has one, is a course or an org that must exist.
func (a *app) withScope(args []string, checks []doctor.Check, use func(*postgres.DB, *scope.Scope) error) error {
	if len(args) == 0 {
		return a.withDB(checks, func(db *postgres.DB) error { return use(db, nil) })
	}
	named, err := scope.Parse(args[0])
	if err != nil {
		return usageError{err}
	}
	return a.withDB(checks, func(db *postgres.DB) error {
		if err := site.RequireKnown(a.stop, db, named); err != nil {
			return err
		}
		return use(db, &named)
	})
}

type driftReport struct {
	Drifted int64          `json:"drifted_roles"`
	Scopes  []driftedScope `json:"scopes"`
}

type driftedScope struct {
	scope.Scope
	On        bool             `json:"flag_on"`
	DecidedBy transition.Level `json:"decided_by"`
	Roles     []driftedRole    `json:"roles"`
	source    string
}

type driftedRole struct {
	Subject string `json:"subject"`
	Role    string `json:"role"`
	FoundIn string `json:"found_in"`
}

func (r *driftReport) add(role drift.Role) error {
	on, level := role.Flag.Effective()
	if len(r.Scopes) == 0 || r.Scopes[len(r.Scopes)-1].Scope != role.Scope {
		r.Scopes = append(r.Scopes, driftedScope{Scope: role.Scope, On: on, DecidedBy: level, source: role.Flag.Source()})
	}
	foundIn := systemRead(!on)
	if role.InBoth {
		foundIn = "both"
	}
	last := &r.Scopes[len(r.Scopes)-1]
	last.Roles = append(last.Roles, driftedRole{role.Subject, role.Name, foundIn})
	r.Drifted++
	return nil
}

func systemRead(flagOn bool) string {
	if flagOn {
		return "authz"
	}
	return "legacy"
}

func (a *app) verifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify [COURSE-OR-ORG]",
		Short: "List the roles that are in the wrong system or in both",
		Long: `List the roles that are not in exactly the system that Open edX reads for them, and
exit 1 if there are any. Roles with no equivalent are not drift. It works before setup.`,
		Example: `  cdcwatch verify
  cdcwatch verify course-v1:Acme+A+1 --json`,
		Args: cobra.MaximumNArgs(1), ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(_ *cobra.Command, args []string) error {
			return a.withScope(args, needsSite, func(db *postgres.DB, within *scope.Scope) error {
				// Collected first, so that a pager cannot keep the transaction and its locks open.
				report := driftReport{Scopes: []driftedScope{}}
				if err := drift.Walk(a.stop, db, within, report.add); err != nil {
					return err
				}
				if a.json {
					a.out.JSON(report)
				} else {
					a.showDrift(report)
				}
				if report.Drifted > 0 {
					return errReported
				}
				return nil
			})
		},
	}
	a.jsonFlag(cmd)
	return cmd
}

func (a *app) showDrift(report driftReport) {
	for _, s := range report.Scopes {
		name := s.Key
		if s.Type == scope.Org {
			name += " (org-wide roles)"
		}
		a.out.Say("%v: %v by %v, so its roles belong in %v", terminal.Heading(name), onOff(s.On), s.source, systemRead(s.On))
		var rows [][]any
		for _, role := range s.Roles {
			rows = append(rows, []any{role.Subject, role.Role, terminal.Bad("in " + role.FoundIn)})
		}
		a.out.Table("  ", "", rows)
	}
	if report.Drifted == 0 {
		a.out.Say("%v every role is where the flag says.", terminal.Good("No drift:"))
		return
	}
	a.out.Say("%v %v in %v. `cdcwatch reconcile` moves them.", terminal.Bad("Drift:"),
		printable.Count(report.Drifted, "role"), printable.Count(len(report.Scopes), "scope"))
}

func (a *app) requireNoDrift(db *postgres.DB, within *scope.Scope) error {
	left, err := drift.Count(a.stop, db, within)
	if err == nil && left > 0 {
		return fmt.Errorf("%s could not be moved: `cdcwatch reconcile --dry-run` says why", printable.Count(left, "drifted role"))
	}
	return err
}
