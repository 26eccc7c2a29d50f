package report

import (
	"fmt"
	"io"
	"math"
	"time"

	"github.com/schollz/progressbar/v3"

	"cdcwatch/internal/migrator"
	"cdcwatch/internal/plan"
)

// lineInterval is the least time between lines of progress, where there is no terminal for a bar.
const lineInterval = 5 * time.Second

// Progress shows how a command is going: by a bar on a terminal, and otherwise by a line now and then. It is a rollout.Listener.
type Progress struct {
	printer      Printer
	barWriter    io.Writer
	reading, bar *progressbar.ProgressBar
	steps, taken int
	lastLine     time.Time
	countdown    *progressbar.ProgressBar
}

// NewProgress draws its bars on barWriter.
func (p Printer) NewProgress(barWriter io.Writer) *Progress {
	return &Progress{printer: p, barWriter: barWriter}
}

// Begin starts the bar for a plan's steps.
func (p *Progress) Begin(of *plan.Plan) {
	p.steps = len(of.Work())
	p.lastLine = time.Now()
	p.bar = newBar(p.barWriter, "roles", of.Moving()+int64(p.steps)+1, p.steps > 1 && p.printer.IsTerminal)
}

func newBar(writer io.Writer, description string, size int64, isVisible bool) *progressbar.ProgressBar {
	return progressbar.NewOptions64(size, progressbar.OptionSetWriter(writer), progressbar.OptionSetDescription(description), progressbar.OptionClearOnFinish(),
		progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionSetRenderBlankState(true), progressbar.OptionSetVisibility(isVisible))
}

// Planning shows how the reading of the site for a plan is going.
func (p *Progress) Planning(done, total int) {
	p.pages("planning", "Planning: %v of %v pages of roles are read.", done, total)
}

// Listing is Planning for a list of roles.
func (p *Progress) Listing(done, total int) {
	p.pages("reading", "%v of %v pages of roles are read.", done, total)
}

func (p *Progress) pages(description, layout string, done, total int) {
	if done == 1 {
		p.reading = newBar(p.barWriter, description, int64(total), total > 1 && p.printer.IsTerminal)
		p.lastLine = time.Now()
	}
	_ = p.reading.Set(done) // it is decoration
	p.nowAndThen(layout, done, total)
}

func (p *Progress) nowAndThen(layout string, done, total int) {
	if !p.printer.IsTerminal && done < total && time.Since(p.lastLine) >= lineInterval {
		p.printer.Say(layout, done, total)
		p.lastLine = time.Now()
	}
}

// Clear takes the bar off the screen.
func (p *Progress) Clear() {
	_ = p.bar.Clear() // it is decoration
	if p.countdown != nil {
		_ = p.countdown.Clear()
	}
}

// Waiting says once why the command waits, and counts down.
func (p *Progress) Waiting(left time.Duration) {
	seconds := int(math.Ceil(left.Seconds()))
	if p.countdown == nil {
		p.Clear()
		p.printer.Say("Access has changed. The old rows stay for %v s more, so that requests under way can still grant and revoke there. An interrupt clears them up at once.", seconds)
		p.countdown = newBar(p.barWriter, "", int64(seconds), p.printer.IsTerminal)
		p.lastLine = time.Now()
	}
	p.countdown.Describe(fmt.Sprintf("clearing up in %d s", seconds))
	_ = p.countdown.Set(max(p.countdown.GetMax()-seconds, 0)) // it is decoration
	if !p.printer.IsTerminal && time.Since(p.lastLine) >= lineInterval {
		p.printer.Say("Clearing up in %v s.", seconds)
		p.lastLine = time.Now()
	}
}

// Ended tells of a run that did not finish.
func (p *Progress) Ended(run migrator.Result) {
	if !run.Status.Finished() {
		p.Clear()
		p.printer.Say("Run %v for %v %v: %v", run.ID, run.Scope, styledStatus(run.Status), run.Metadata.Error+run.Metadata.SkipReason)
	}
}

// NotTaken tells of a step that got no run.
func (p *Progress) NotTaken(step plan.Step, why string) {
	p.Clear()
	p.printer.Say("Leaving %v as it is: %v.", step.Scope, why)
}

// Advanced moves the bar on, or now and then prints a line.
func (p *Progress) Advanced(steps []plan.Step) {
	for _, step := range steps {
		_ = p.bar.Add64(step.Roles + 1) // a later plan may overrun it
	}
	p.taken += len(steps)
	p.nowAndThen("%v of %v steps are done.", p.taken, p.steps)
}
