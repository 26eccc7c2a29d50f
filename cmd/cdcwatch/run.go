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
	"cdcwatch/internal/doctor"
	"cdcwatch/internal/metrics"
	"cdcwatch/internal/printable"
	"cdcwatch/internal/settle"
	"cdcwatch/internal/terminal"
	"cdcwatch/internal/web"
)

type runOptions struct {
	daemon.Config
	settle.Policy
	listen, onFailure   string
	logFormat, logLevel string
}

func defaultRunOptions() runOptions {
	return runOptions{
		Config: daemon.Config{
			Workers: 8, StreamTimeout: 4 * time.Second, SweepInterval: 30 * time.Second,
			DriftInterval: 5 * time.Minute, ShutdownTimeout: 20 * time.Second,
		},
		Policy: settle.Policy{MaxAttempts: 8, RetryDelay: 2 * time.Second, RecheckDelay: settle.DefaultRecheckDelay},
		listen: "127.0.0.1:9834", onFailure: "alert", logFormat: "auto", logLevel: "info",
	}
}

func (a *app) runCommand() *cobra.Command {
	o := defaultRunOptions()
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Follow the overrides, and move roles if opted in",
		Long: `Run the daemon. Without --enable-automatic-migration it journals, logs and counts
each change and moves no role. Of several replicas, one streams and the rest stand by.

SIGTERM lets the runs under way finish; a second signal cancels them.`,
		Example: `  cdcwatch run
  cdcwatch run --enable-automatic-migration --listen :9834`,
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error { return a.runDaemon(a.stop, o, func(net.Addr) {}) },
	}
	const moment = 10 * time.Millisecond
	cmd.Flags().SortFlags = false
	switchFlag(cmd, &o.OptIn, optInFlag, "move roles; also read from "+djangoOptIn)
	cmd.Flags().StringVar(&o.listen, "listen", o.listen, "the `address` of the status page, /metrics, /healthz and /readyz")
	choiceFlag(cmd, &o.onFailure, "on-failure", "what to do when retries run out", "alert", "revert-flag")
	countFlag(cmd, &o.MaxAttempts, 1000, "max-attempts", "runs for one override before retries run out")
	durationFlag(cmd, &o.RetryDelay, moment, "retry-delay", "pause before the first retry; it doubles, up to 5m")
	durationFlag(cmd, &o.RecheckDelay, moment, "recheck-delay", "look again this long after a run")
	a.runTimeoutFlag(cmd)
	countFlag(cmd, &o.Workers, 64, "workers", "orgs handled at once")
	durationFlag(cmd, &o.StreamTimeout, 500*time.Millisecond, "stream-timeout", "the server frees a silent leader's slot after this")
	durationFlag(cmd, &o.SweepInterval, moment, "sweep-interval", "look this often for overrides that the stream missed")
	durationFlag(cmd, &o.DriftInterval, 0, "drift-interval", "count drifted roles this often; 0s for never")
	durationFlag(cmd, &o.ShutdownTimeout, 0, "shutdown-timeout", "cancel the runs under way this long after SIGTERM")
	choiceFlag(cmd, &o.logFormat, "log-format", "auto is console on a terminal, else json", "auto", "json", "console")
	choiceFlag(cmd, &o.logLevel, "log-level", "the least level to log", "debug", "info", "warn", "error")
	return cmd
}

// runDaemon builds the parts and runs them until stop ends.
func (a *app) runDaemon(stop context.Context, o runOptions, listening func(net.Addr)) error {
	o.Slot, o.RevertFlag = a.slot, o.onFailure == "revert-flag"
	if _, _, err := net.SplitHostPort(o.listen); err != nil {
		return usagef("--listen is %q: write HOST:PORT, or :PORT for every interface", o.listen)
	}
	db, err := a.open(o.Workers + daemon.SpareConnections)
	if err != nil {
		return err
	}
	defer db.Close()
	checkUp := doctor.Doctor{DB: db, Slot: a.slot, RevertFlag: o.RevertFlag}
	if err := checkUp.Require(stop, doctor.Version, doctor.WALLevel, doctor.Tables, doctor.Privileges,
		doctor.Schema, doctor.Indexes, doctor.SlotIsSetUp, doctor.Replication); err != nil {
		return err
	}
	listener, err := new(net.ListenConfig).Listen(stop, "tcp", o.listen)
	if err != nil {
		return fmt.Errorf("%w; choose another address with --listen", err)
	}

	log := newLogger(o.logFormat, o.logLevel)
	instruments := metrics.New(version)
	d := daemon.New(o.Config, &settle.Settler{Policy: o.Policy, DB: db, Migrator: a.migrator()}, log, instruments)

	serving, stopServing := context.WithCancel(a.abort)
	pages := &web.Server{Version: version, Slot: a.slot, DB: db, Health: d.Health, Metrics: instruments.Handler(), Log: log}
	server := &http.Server{Handler: pages.Handler(serving), ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 5 * time.Minute, ErrorLog: zap.NewStdLog(log)}
	var helpers sync.WaitGroup
	defer func() { stopServing(); _ = server.Close(); helpers.Wait() }()
	helpers.Go(func() {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error("the HTTP server stopped", zap.Error(err))
		}
	})
	helpers.Go(func() { notifySystemd(serving, d.Health, log) })
	log.Info("listening", zap.Stringer("address", listener.Addr()))
	listening(listener.Addr())
	return d.Run(stop, a.abort)
}

func newLogger(format, level string) *zap.Logger {
	config := zap.NewProductionEncoderConfig()
	config.EncodeTime = zapcore.RFC3339NanoTimeEncoder
	encoder := zapcore.NewJSONEncoder(config)
	if format == "console" || format == "auto" && terminal.Is(os.Stderr) {
		config.EncodeTime, config.EncodeLevel = zapcore.TimeEncoderOfLayout("15:04:05.000"), zapcore.CapitalLevelEncoder
		config.EncodeDuration = zapcore.StringDurationEncoder
		encoder = zapcore.NewConsoleEncoder(config)
	}
	least, _ := zapcore.ParseLevel(level) // the flag admits only valid levels
	return zap.New(zapcore.NewCore(encoder, zapcore.Lock(zapcore.AddSync(printable.Writer(os.Stderr))), least))
}
