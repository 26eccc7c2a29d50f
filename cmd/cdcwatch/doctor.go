package main

import (
	"errors"
	"slices"

	"github.com/spf13/cobra"

	"cdcwatch/internal/doctor"
	"cdcwatch/internal/store"
)

func (a *app) doctorCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Check what stands between the site and a working daemon",
		Long: `Check the server, this role's privileges, the site's tables, the installation and the
rollout. It changes nothing and works before setup. Warnings exit 0; problems exit 1.`,
		Example: examples("doctor", "doctor --json"),
		Args:    cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			var findings []store.Finding
			err := a.connect(0, func(c connection) error {
				findings = a.doctor(c).Examine(a.stop)
				return nil
			})
			if _, usage := errors.AsType[usageError](err); usage || errors.Is(err, store.ErrNoStream) {
				return err
			} else if err != nil {
				findings = []store.Finding{doctor.CannotConnect(err)}
			}
			if a.json {
				a.out.JSON(map[string]any{"findings": findings})
			} else {
				a.out.Findings(findings)
			}
			if slices.ContainsFunc(findings, store.Finding.IsProblem) {
				return errReported
			}
			return nil
		},
	}
	a.sourceFlag(cmd)
	a.jsonFlag(cmd)
	return cmd
}
