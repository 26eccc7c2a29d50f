package main

import (
	"github.com/spf13/cobra"

	"cdcwatch/internal/command"
	"cdcwatch/internal/plan"
	"cdcwatch/internal/rollout"
	"cdcwatch/internal/scope"
	"cdcwatch/internal/store"
)

type replayOptions struct{ since, from, to, systemID string }

func (a *app) replayCommand() *cobra.Command {
	c := change{Request: rollout.Request{Goal: plan.Goal{Verb: plan.ToReplay}}}
	var o replayOptions
	cmd := &cobra.Command{
		Use:   "replay (--since TIME | --from-lsn LSN)",
		Short: "Handle again the overrides saved since a time or an LSN",
		Long: `Handle again the journaled overrides from a time or an LSN on. This repairs runs that
failed or were only observed. It never moves roles against today's flag, works beside
a live daemon, and can be repeated.

With the stream, logs, run metadata, "status" and "runs" all give LSNs; 0/0 means from
the beginning.`,
		Example: examples(
			"replay --since 2h --dry-run",
			"replay --from-lsn 0/1A2B3C8 --to-lsn 0/1B00000 --yes",
		),
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) (err error) {
			if c.Span, err = o.span(); err != nil {
				return usageError{err}
			}
			return a.change(c)
		},
	}
	cmd.Flags().StringVar(&o.since, "since", "", "handle what was saved or settled since this `time`: "+timeExamples)
	cmd.Flags().StringVar(&o.from, "from-lsn", "", "the first commit `LSN` to handle")
	cmd.Flags().StringVar(&o.to, "to-lsn", "", "the last commit `LSN` to handle")
	cmd.Flags().StringVar(&o.systemID, "system-id", "", "take the LSNs as those of the cluster with this `id`, from before a restore")
	a.changeFlags(cmd, &c)
	return cmd
}

func (o replayOptions) span() (span rollout.Span, err error) {
	if span.Since, err = parseTime("--since", o.since); err != nil {
		return span, err
	}
	switch {
	case span.Since != nil && o.from+o.to+o.systemID == "":
		return span, nil
	case span.Since != nil:
		return span, usagef("--since does not go with --from-lsn, --to-lsn or --system-id: keep the time or the LSNs")
	case o.from == "":
		return span, usagef("--since is required, or with PostgreSQL's stream --from-lsn. For the last week: `%v`", command.Of("replay --since 7d"))
	}
	span.SystemID = scope.Trim(o.systemID)
	if span.From, err = store.ParseLSN(o.from); err != nil || o.to == "" {
		return span, err
	}
	if span.To, err = store.ParseLSN(o.to); err == nil && span.To < span.From {
		err = usagef("--to-lsn %s is before --from-lsn %s: swap them", span.To, span.From)
	}
	span.To = max(span.To, 1) // zero would mean no end
	return span, err
}
