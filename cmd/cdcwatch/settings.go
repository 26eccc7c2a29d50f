package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"cdcwatch/internal/store"
)

const (
	optInFlag = "enable-automatic-migration"
	// djangoOptIn is the name of Open edX's own setting.
	djangoOptIn = "ENABLE_AUTOMATIC_AUTHZ_COURSE_AUTHORING_MIGRATION"
)

// readVariables fills each flag that was not given from its variable. With any names, it fills only those.
func readVariables(flags *pflag.FlagSet, only ...string) (err error) {
	// Either flag outranks both variables, so that setup can be given the owner's URL where the daemon's is set. An empty one outranks nothing.
	isURL := func(flag *pflag.Flag) bool { return strings.HasPrefix(flag.Name, "database-url") }
	hasURL := false
	flags.Visit(func(flag *pflag.Flag) { hasURL = hasURL || isURL(flag) && flag.Value.String() != "" })
	flags.VisitAll(func(flag *pflag.Flag) {
		if len(only) > 0 && !slices.Contains(only, flag.Name) || hasURL && isURL(flag) {
			return
		}
		names := []string{"CDCWATCH_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))}
		if flag.Name == optInFlag {
			names = append(names, djangoOptIn)
		}
		for _, name := range names {
			value := strings.TrimSpace(os.Getenv(name))
			if flag.Changed && !isURL(flag) || value == "" || flag.Name == "help" || flag.Name == "version" {
				continue
			}
			if invalid := flag.Value.Set(value); invalid != nil {
				err = errors.Join(err, fmt.Errorf("%s is %q: %w", name, value, invalid))
			}
			flag.Changed = true
		}
	})
	return err
}

// checked is a flag value with its own parser.
type checked[T any] struct {
	value *T
	kind  string
	parse func(string) (T, error)
}

func (c checked[T]) Type() string   { return c.kind }
func (c checked[T]) String() string { return fmt.Sprint(*c.value) }

func (c checked[T]) Set(text string) (err error) {
	*c.value, err = c.parse(strings.TrimSpace(text))
	return err
}

// switchValue makes pflag's help treat the value as a plain on-off flag.
type switchValue struct{ checked[bool] }

func (switchValue) IsBoolFlag() bool { return true }

func switchFlag(cmd *cobra.Command, value *bool, name, usage string) {
	cmd.Flags().VarPF(switchValue{checked[bool]{value, "bool", parseSwitch}}, name, "", usage).NoOptDefVal = "true"
}

func parseSwitch(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "t", "1", "yes", "y", "on":
		return true, nil
	case "false", "f", "0", "no", "n", "off":
		return false, nil
	default:
		return false, errors.New("write true, yes, on or 1, or false, no, off or 0")
	}
}

// durationFlag takes its default from value.
func durationFlag(cmd *cobra.Command, value *time.Duration, least time.Duration, name, usage string) {
	cmd.Flags().Var(durationValue(value, least), name, usage)
}

func durationValue(value *time.Duration, least time.Duration) pflag.Value {
	return checked[time.Duration]{value, "duration", func(text string) (time.Duration, error) {
		d, err := time.ParseDuration(text)
		if err != nil || d < least {
			return 0, fmt.Errorf("write a duration of at least %s with its unit, such as 30s or 5m", least)
		}
		return d, nil
	}}
}

// countFlag takes its default from value.
func countFlag(cmd *cobra.Command, value *int, most int, name, usage string) {
	cmd.Flags().Var(checked[int]{value, "int", func(text string) (int, error) {
		n, err := strconv.Atoi(text)
		if err != nil || n < 1 || n > most {
			return 0, fmt.Errorf("write a whole number from 1 to %d", most)
		}
		return n, nil
	}}, name, usage)
}

// choiceFlag takes its default from value.
func choiceFlag(cmd *cobra.Command, value *string, name, usage string, choices ...string) {
	listed := strings.Join(choices, ", ")
	cmd.Flags().Var(checked[string]{value, "string", func(text string) (string, error) {
		if text = strings.ToLower(text); !slices.Contains(choices, text) {
			return "", errors.New("write one of " + listed)
		}
		return text, nil
	}}, name, usage+": "+listed)
	_ = cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)) // the flag exists
}

func (a *app) jsonFlag(cmd *cobra.Command) { switchFlag(cmd, &a.json, "json", "print JSON") }

func (a *app) fullFlag(cmd *cobra.Command) {
	switchFlag(cmd, &a.full, "full", "list everything, in place of a summary that fits a screen")
}

// runFlags is for the daemon and for every command that moves roles.
func (a *app) runFlags(cmd *cobra.Command) {
	durationFlag(cmd, &a.recheckDelay, 0, "recheck-delay", "keep the old rows this long after a move, for the web requests under way")
	durationFlag(cmd, &a.runTimeout, 100*time.Millisecond, "run-timeout", "fail a run whose moves take longer than this")
}

func (a *app) sourceFlag(cmd *cobra.Command) {
	choiceFlag(cmd, &a.source, "source", "how inserts are found; by default as setup last chose, or stream where there is one", string(store.Streamed), string(store.Polled))
}

func countTrue(conditions ...bool) int {
	return len(slices.DeleteFunc(conditions, func(holds bool) bool { return !holds }))
}
