package store

import (
	"fmt"
	"strings"
)

// SetupOptions says what to install.
type SetupOptions struct {
	SiteSchema string
	Slot       SlotName
	Source     Source
	// GrantTo, if set, is the role that gets the daemon's privileges.
	GrantTo string
	// GrantOverrides adds the right to append overrides.
	GrantOverrides bool
}

// SetupListener hears how setup is going.
type SetupListener struct {
	Done func(step string)
	// Waiting is called about once a second, perhaps from another goroutine.
	Waiting func(blockers string)
}

// AsAnotherUser says how to run setup with more rights than the daemon's user has.
const AsAnotherUser = "add --database-url-file with a file that holds that user's URL (Helm: setup.existingSecret)"

// SetupLock makes setups take turns.
var SetupLock = Lock{Purpose: "setup"}

// AnotherSetup is the blocker that holds SetupLock.
const AnotherSetup = "another setup"

// Step is statements that are each safe to repeat and to interrupt. An engine's one list of them is either run or printed.
type Step struct {
	title      string
	statements []string
}

// NewStep returns a step with a title for people.
func NewStep(title string, statements ...string) Step { return Step{title, statements} }

// RunSteps executes every statement in turn.
func RunSteps(steps []Step, progress SetupListener, exec func(sql string) error) error {
	for _, step := range steps {
		for _, statement := range step.statements {
			if err := exec(statement); err != nil {
				return fmt.Errorf("set up %s: %w", step.title, err)
			}
		}
		progress.Done(step.title)
	}
	return nil
}

// Script returns the steps as SQL for a DBA.
func Script(preamble string, steps []Step) string {
	var script strings.Builder
	script.WriteString(preamble)
	for _, step := range steps {
		fmt.Fprintf(&script, "\n-- %s\n", step.title)
		for _, statement := range step.statements {
			fmt.Fprintf(&script, "%s;\n", strings.TrimSuffix(statement, ";\n"))
		}
	}
	return script.String()
}
