package main

import (
	"slices"

	"github.com/spf13/cobra"

	"cdcwatch/internal/doctor"
	"cdcwatch/internal/postgres"
	"cdcwatch/internal/terminal"
)

func (a *app) doctorCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Check what stands between the site and a working daemon",
		Long: `Check the server, this role's privileges, the site's tables, the installation and the
rollout. It changes nothing and works before setup. Warnings exit 0; problems exit 1.`,
		Example: "  cdcwatch doctor\n  cdcwatch doctor --json",
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			var findings []doctor.Finding
			err := a.withDB(nil, func(db *postgres.DB) error {
				findings = a.doctor(db).Examine(a.stop)
				return nil
			})
			if _, usage := err.(usageError); usage { //nolint:errorlint // never wrapped
				return err
			} else if err != nil {
				findings = []doctor.Finding{doctor.CannotConnect(err)}
			}
			if a.json {
				a.out.JSON(map[string]any{"findings": findings})
			} else {
				a.showFindings(findings)
			}
			if slices.ContainsFunc(findings, func(f doctor.Finding) bool { return f.Severity == doctor.Problem }) {
				return errReported
			}
			return nil
		},
	}
	a.jsonFlag(cmd)
	return cmd
}

func (a *app) showFindings(findings []doctor.Finding) {
	styles := map[doctor.Severity]func(any) terminal.Styled{doctor.OK: terminal.Good, doctor.Warning: terminal.Notable, doctor.Problem: terminal.Bad}
	var rows [][]any
	for _, f := range findings {
		rows = append(rows, []any{styles[f.Severity](f.Severity), f.Check, f.Value})
		if f.Remedy != "" {
			rows = append(rows, []any{"", "", "remedy: " + f.Remedy})
		}
	}
	a.out.Table("", "", rows)
}
