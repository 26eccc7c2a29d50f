// Package doctor checks what stands between a site and a working daemon. The
// other commands run the checks that they depend on before they start.
package doctor

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"cdcwatch/internal/printable"
	"cdcwatch/internal/store"
)

// Doctor examines one site. It changes nothing.
type Doctor struct {
	DB   store.Store
	Slot store.SlotName
	store.Wants
	// SavesOverrides makes the right to append overrides a required one.
	SavesOverrides bool
}

// stage is checks that take the earlier stages' gates for granted.
type stage struct {
	gate   store.Check
	checks []store.Check
}

func (d Doctor) stages() (server, site, installation stage) {
	engine := d.DB.Checks(d.Wants)
	server = stage{engine.Version, slices.Concat([]store.Check{d.restoreCheck()}, engine.Server, []store.Check{
		{Name: "writable", For: store.ToMove | store.ToSetUp, Kind: store.ReadOnly, Run: d.writable},
	})}
	site = stage{d.tablesCheck(), append([]store.Check{
		{Name: "privileges", For: store.ToMove | store.ToStayReady, Kind: store.Privilege, Run: d.privileges},
		{Name: "switch_grant", Run: d.switchGrant},
		{Name: "stale_roles", Run: d.staleRoles},
	}, engine.Site...)}
	installation = stage{store.Check{Name: "schema", For: store.ToReadJournal, Kind: store.Setup, Run: d.schema}, slices.Concat(
		[]store.Check{{Name: "source", For: store.ToRun, Kind: store.Setup, Run: d.source}}, engine.Installation, []store.Check{{Name: "retries", Run: d.retries}})}
	return server, site, installation
}

// Require returns the first thing that stands in a command's way as an error, with its remedy.
func (d Doctor) Require(ctx context.Context, need store.Need) error {
	server, site, installation := d.stages()
	for _, s := range []stage{server, site, installation} {
		for i, check := range slices.Concat([]store.Check{s.gate}, s.checks) {
			if check.For&need == 0 {
				continue
			}
			if err := require(ctx, check, i == 0); err != nil {
				return err
			}
		}
	}
	return nil
}

// AfterSetup returns the warnings about the site's tables that a setup should pass on.
func (d Doctor) AfterSetup(ctx context.Context) (findings []store.Finding) {
	for _, check := range d.DB.Checks(d.Wants).Site {
		if finding, err := check.Run(ctx); err == nil && finding.Severity == store.Warning {
			finding.Check = check.Name
			findings = append(findings, finding)
		}
	}
	return findings
}

// RequireWhole fails while a dump is loading, or if one has left the site without cdcwatch's indexes. It is cheap enough to repeat every few seconds.
func (d Doctor) RequireWhole(ctx context.Context) error {
	if err := require(ctx, d.restoreCheck(), false); err != nil {
		return err
	}
	for _, check := range d.DB.Checks(d.Wants).Installation {
		if check.Kind != store.Setup {
			continue
		}
		if err := require(ctx, check, false); err != nil {
			// An index is missing with its table too, and setup would not bring that back.
			return cmp.Or(require(ctx, d.tablesCheck(), true), err)
		}
	}
	return nil
}

// require passes over a warning, unless it is a gate's.
func require(ctx context.Context, check store.Check, isGate bool) error {
	finding, err := check.Run(ctx)
	if err != nil {
		return fmt.Errorf("check %s: %w", check.Name, err)
	}
	if finding.Severity == store.Problem || isGate && finding.Severity != store.OK {
		return &store.Error{Err: fmt.Errorf("%s: %s", finding.Value, finding.Remedy), Kind: cmp.Or(check.Kind, store.Other)}
	}
	return nil
}

// Examine runs every check that applies. A check that cannot run is a problem.
func (d Doctor) Examine(ctx context.Context) []store.Finding {
	return d.examine(ctx, slices.Concat(d.siteChecks(), d.roleChecks(ctx)))
}

// BeforeRollout returns what Examine finds wrong, less what only a daemon needs, and what a rollout's own plan shows or mends.
func (d Doctor) BeforeRollout(ctx context.Context) []store.Finding {
	d.Source = store.Polled // which needs nothing of the server
	return slices.DeleteFunc(d.examine(ctx, d.siteChecks()), func(f store.Finding) bool {
		return f.Severity == store.OK || slices.Contains([]string{"source", "slot", "connections", "retries"}, f.Check)
	})
}

func (d Doctor) examine(ctx context.Context, last []store.Check) (findings []store.Finding) {
	run := func(checks ...store.Check) (isLastFine bool) {
		for _, check := range checks {
			finding, err := check.Run(ctx)
			if err != nil {
				finding = store.Fail("could not check: "+printable.Error(err), "mend the problems above, and run doctor again")
			}
			finding.Check = check.Name
			findings = append(findings, finding)
			isLastFine = finding.Severity == store.OK
		}
		return isLastFine
	}
	server, site, installation := d.stages()
	for _, s := range []stage{server, site} {
		if !run(s.gate) {
			return findings
		}
		run(s.checks...)
	}
	if run(installation.gate) {
		run(installation.checks...)
	}
	run(last...)
	return findings
}

// CannotConnect is the only finding when there is no connection to examine.
func CannotConnect(err error) store.Finding {
	finding := store.Fail(printable.Error(err), cmp.Or(store.Classify(err).Remedy, "check --database-url or CDCWATCH_DATABASE_URL"))
	finding.Check = "connection"
	return finding
}
