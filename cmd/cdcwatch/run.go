package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"

	"cdcwatch/internal/daemon"
	"cdcwatch/internal/metrics"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/settle"
	"cdcwatch/internal/store"
	"cdcwatch/internal/terminal"
	"cdcwatch/internal/web"
)

const defaultWorkers = 8

type runOptions struct {
	daemon.Config
	settle.Policy
	wait                bool
	listen, onFailure   string
	logFormat, logLevel string
}

func defaultRunOptions() runOptions {
	return runOptions{
		Config: daemon.Config{
			Workers: defaultWorkers, StreamTimeout: 4 * time.Second, SweepInterval: 30 * time.Second,
			DriftInterval: 5 * time.Minute, ShutdownTimeout: 20 * time.Second, ReconcileStrays: true,
		},
		Policy: settle.DefaultPolicy,
		listen: "127.0.0.1:9834", onFailure: "alert", logFormat: "auto", logLevel: "info",
	}
}

func (a *app) runCommand() *cobra.Command {
	o := defaultRunOptions()
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Follow the overrides, and move roles if opted in",
		Long: `Run the daemon. Without --enable-automatic-migration it journals, logs and counts
each change and starts no move. Of several replicas, one leads and the rest stand by.

SIGTERM lets the runs under way finish; a second signal cancels them.`,
		Example: examples("run", "run --enable-automatic-migration --listen :9834"),
		Args:    cobra.NoArgs,
		RunE:    func(*cobra.Command, []string) error { return a.runDaemon(a.stop, o, func(net.Addr) {}) },
	}
	const moment = 10 * time.Millisecond
	cmd.Flags().SortFlags = false
	switchFlag(cmd, &o.OptIn, optInFlag, "move roles; also read from "+djangoOptIn)
	switchFlag(cmd, &o.ReconcileStrays, "reconcile-legacy-rows", "with the opt-in, every --drift-interval, move legacy rows that appear where the roles have moved")
	switchFlag(cmd, &o.wait, "wait", "wait for the database and for setup, unready and saying why, in place of exiting")
	a.sourceFlag(cmd)
	cmd.Flags().StringVar(&o.listen, "listen", o.listen, "the `address` of the status page, /metrics, /healthz and /readyz")
	choiceFlag(cmd, &o.onFailure, "on-failure", "what to do when retries run out", "alert", "revert-flag")
	countFlag(cmd, &o.MaxAttempts, 1000, "max-attempts", "runs for one override before retries run out")
	durationFlag(cmd, &o.RetryDelay, moment, "retry-delay", "pause before the first retry; it doubles, up to 5m")
	a.runFlags(cmd)
	countFlag(cmd, &o.Workers, 64, "workers", "orgs handled at once")
	durationFlag(cmd, &o.StreamTimeout, 500*time.Millisecond, "stream-timeout", "the server frees a silent leader's lock and slot after this")
	durationFlag(cmd, &o.SweepInterval, moment, "sweep-interval", "compare every override with the journal this often")
	durationFlag(cmd, &o.DriftInterval, 0, "drift-interval", "count who is locked out, and the misplaced roles, this often; 0s for never")
	durationFlag(cmd, &o.ShutdownTimeout, 0, "shutdown-timeout", "cancel the runs under way this long after SIGTERM")
	choiceFlag(cmd, &o.logFormat, "log-format", "auto is console on a terminal, else json", "auto", "json", "console")
	choiceFlag(cmd, &o.logLevel, "log-level", "the least level to log", "debug", "info", "warn", "error")
	return cmd
}

// runDaemon opens the database, or waits for it, and serves until stop ends.
func (a *app) runDaemon(stop context.Context, o runOptions, listening func(net.Addr)) error {
	outliveReaders()
	o.Slot = a.slot
	o.RecheckDelay = a.recheckDelay
	o.Source = store.Source(a.source)
	o.RevertFlag = o.onFailure == "revert-flag"
	a.savesOverrides = o.RevertFlag
	if _, _, err := net.SplitHostPort(o.listen); err != nil {
		return usagef("--listen is %q: write HOST:PORT, or :PORT for every interface", o.listen)
	}
	if _, err := a.urlReader(); err != nil {
		return err
	}

	connections := o.Workers + daemon.SpareConnections
	open := func(d *daemon.Daemon) (connection, error) { return a.await(stop, d, connections) }
	if !o.wait {
		switch c, err := a.openPatiently(connections, needsDaemon); {
		case err == nil:
			open = func(*daemon.Daemon) (connection, error) { return c, nil }
		case store.Classify(err).Kind != store.Restore: // a load ends by itself, so any daemon waits for that
			return err
		}
	}
	return a.serve(stop, o, listening, open)
}

// await returns no database if stop ends first, or if the settings are such that no wait could help.
func (a *app) await(stop context.Context, d *daemon.Daemon, connections int) (c connection, hopeless error) {
	d.Await(stop, func() (err error) {
		c, err = a.open(connections, needsDaemon)
		if errors.Is(err, store.ErrNoStream) {
			hopeless = err
			return nil
		}
		return err
	})
	return c, hopeless
}

// serve builds the daemon and serves its probes, metrics and page. It then runs it on the database that open returns, if there is one.
func (a *app) serve(stop context.Context, o runOptions, listening func(net.Addr), open func(*daemon.Daemon) (connection, error)) error {
	listener, err := new(net.ListenConfig).Listen(stop, "tcp", o.listen)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}
	log := newLogger(o.logFormat, o.logLevel)
	instruments := metrics.New(version)
	d := daemon.New(o.Config, &settle.Settler{Policy: o.Policy, Migrator: a.migrator(nil)}, log, instruments)
	pages := &web.Server{Version: version, Slot: a.slot, Health: d.Health, Metrics: instruments.Handler(), Log: log}

	var helpers sync.WaitGroup
	defer helpers.Wait()
	serving, stopServing := context.WithCancel(a.abort)
	server := &http.Server{Handler: pages.Handler(serving), ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 5 * time.Minute, ErrorLog: zap.NewStdLog(log)}
	defer server.Close()
	defer stopServing()
	helpers.Go(func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error("the HTTP server stopped", zap.Error(err))
		}
	})
	helpers.Go(func() { a.notifySystemd(serving, d.Health, log) })
	log.Info("listening", zap.Stringer("address", listener.Addr()))
	listening(listener.Addr())

	c, err := open(d)
	if c.db == nil {
		return err
	}
	pages.Use(c.db)
	d.Run(stop, a.abort, c.db, c.source, a.doctor(c))
	stopServing() // so that no reading of the page holds up the close
	c.db.Close()
	return nil
}

func newLogger(format, level string) *zap.Logger {
	config := zap.NewProductionEncoderConfig()
	config.EncodeTime = zapcore.RFC3339NanoTimeEncoder
	encoder := zapcore.NewJSONEncoder(config)
	if format == "console" || format == "auto" && terminal.Is(os.Stderr) {
		config.EncodeTime = zapcore.TimeEncoderOfLayout("15:04:05.000")
		config.EncodeLevel = zapcore.CapitalLevelEncoder
		config.EncodeDuration = zapcore.StringDurationEncoder
		encoder = zapcore.NewConsoleEncoder(config)
	}
	least, _ := zapcore.ParseLevel(level) // the flag admits only valid levels
	return zap.New(zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(printable.Writer(os.Stderr))), least))
}
