package main

import (
	"context"
	"os"
	"time"

	systemd "github.com/coreos/go-systemd/v22/daemon"
	"go.uber.org/zap"

	"cdcwatch/internal/daemon"
	"cdcwatch/internal/pause"
)

// notifySystemd reports readiness and state. It feeds the watchdog only while
// the main loop turns, which it does through a database outage too.
func (a *app) notifySystemd(ctx context.Context, health func() daemon.Health, log *zap.Logger) {
	if os.Getenv("NOTIFY_SOCKET") == "" {
		return
	}
	notify := func(message string) {
		if _, err := systemd.SdNotify(false, message); err != nil {
			log.Warn("cannot notify systemd", zap.Error(err))
		}
	}
	watchdog, err := systemd.SdWatchdogEnabled(false)
	if err != nil {
		log.Warn("cannot read systemd's watchdog settings", zap.Error(err))
	}
	interval := time.Second
	if watchdog > 0 {
		interval = min(interval, watchdog/4)
	}
	notify(systemd.SdNotifyReady)
	defer notify(systemd.SdNotifyStopping)
	var last daemon.Health
	for pause.For(ctx, interval) {
		now := health()
		hasChanged := now.State != last.State || now.Blocked != last.Blocked
		if hasChanged {
			notify("STATUS=" + string(now.State))
		}
		if hasChanged && now.Blocked != "" {
			notify("STATUS=" + string(now.State) + ", " + now.Cause())
		}
		if watchdog > 0 && now.Alive && now.Beat.After(last.Beat) {
			notify(systemd.SdNotifyWatchdog)
		}
		last = now
	}
}
