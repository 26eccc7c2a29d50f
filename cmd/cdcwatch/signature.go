package main

import (
	"context"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"cdcwatch/internal/rollout"
	"cdcwatch/internal/store"
)

const maxNote = 10_000

// signature is the flags that say who saved an override, and why.
type signature struct{ note, as string }

func (s *signature) addFlags(cmd *cobra.Command) {
	cmd.Flags().StringVar(&s.note, "note", "", "the override's note, as `text`")
	cmd.Flags().StringVar(&s.as, "as", "", "save the override as the Open edX user with this `username`")
}

func (s signature) validate() error {
	if len(s.note) > maxNote || !utf8.ValidString(s.note) {
		return usagef("--note must be UTF-8 text of at most %d bytes", maxNote)
	}
	return nil
}

func (s signature) manner(ctx context.Context, db store.Store) (rollout.Manner, error) {
	changedBy, err := rollout.ChangedBy(ctx, db, s.as)
	return rollout.Manner{Note: s.note, ChangedBy: changedBy}, err
}
