// Command cdcwatch moves Open edX course roles when their flag is overridden.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"cdcwatch/internal/command"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/report"
	"cdcwatch/internal/store"
	"cdcwatch/internal/terminal"
)

// version is stamped in by the build.
var version = "devel"

// errReported ends a command with status 1 when its output has already said why.
var errReported = errors.New("reported")

// usageError ends a command with status 2.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

func main() {
	if os.Getenv("GOMEMLIMIT") == "" {
		keepMemoryLow(struct{}{})
	}
	os.Exit(execute())
}

func execute() int {
	a := &app{out: report.Printer{Output: terminal.New(os.Stdout)}, diag: report.Printer{Output: terminal.New(os.Stderr)}}
	a.stop, a.abort = watchSignals()
	root := a.rootCommand()
	chosen, err := root.ExecuteC()
	if err == nil && !errors.Is(a.out.Err(), syscall.EPIPE) {
		err = a.out.Err()
	}
	switch _, usage := errors.AsType[usageError](err); {
	case err == nil:
		return 0
	case errors.Is(err, errReported):
		return 1
	case usage || !a.started || errors.Is(err, store.ErrNoStream):
		a.complain(err)
		command.UseSpelling(a.spelling) // the flags before a bad one have been read
		words := strings.TrimPrefix(chosen.CommandPath(), root.CommandPath()) + " --help"
		a.diag.Say("For its usage: `%v`", command.Of(strings.TrimSpace(words)))
		return 2
	case errors.Is(err, context.Canceled):
		a.complain(errors.New("interrupted"))
		return 1
	default:
		a.complain(store.Explain(err))
		return 1
	}
}

func (a *app) complain(err error) {
	a.diag.Say("cdcwatch: %v", terminal.Advice(printable.Error(err)))
}

// outliveReaders keeps a process that moves roles going when whoever reads its output has gone, as head does.
func outliveReaders() { signal.Ignore(syscall.SIGPIPE) }

// watchSignals ends stop at the first signal and abort at the second. A third kills the process.
// A terminal that closes may send several hang-ups, so those count as one. Under nohup they stay ignored.
func watchSignals() (stop, abort context.Context) {
	abort, cancelAbort := context.WithCancel(context.Background())
	stop, cancelStop := context.WithCancel(abort)
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	hangUps := make(chan os.Signal, 1)
	if !signal.Ignored(syscall.SIGHUP) {
		signal.Notify(hangUps, syscall.SIGHUP)
	}
	go func() {
		select {
		case <-signals:
		case <-hangUps:
		}
		cancelStop()
		<-signals
		cancelAbort()
		signal.Stop(signals)
	}()
	return stop, abort
}
